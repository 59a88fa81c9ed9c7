"""Errors and warnings as the command gives them: short, and in terms of its flags."""

import io
import re
import sys
import warnings
from typing import Any

from sweep.errors import ModelError, SweepWarning

_VALUED = (
    "method|dt|rtol|atol|max_steps|members|seed|workers|at|loss|decimal|encoding|sheet|skiprows"
)
_FLAGS: list[tuple[str, Any]] = [
    (r"keep=\{.*\} or (?=--keep)", ""),
    (r"`?\bdayfirst=True`? or `?(dayfirst=)?False`?", "--dayfirst or --monthfirst"),
    (r"`overwrite=True` or (?=--)", ""),
    (r"`store=` or (?=--)", ""),
    (r", reduce them as they come \(`lazy=True`[^)]*\)", ""),
    (r"`?\b(overwrite|averaged|dayfirst)=True`?", r"--\1"),
    (r"`?\bdayfirst=False`?", "--monthfirst"),
    (r"`?\bstore=(\"[^\"]*\")?`?", "--out NAME.zarr"),
    (r"`sweep\.resume`", "`sweep resume`"),
    (r"`reproduction_number`", "`sweep rc`"),
    (r"`(max_steps|shared_noise)`", lambda found: f"--{found[1].replace('_', '-')}"),
    (r'\bmethod="(\w+)"', r"--method \1"),
    (rf"`({_VALUED})=`", lambda found: f"--{found[1].replace('_', '-')}"),
    (rf"(?<![\w-])({_VALUED})=(?=\S)", lambda found: f"--{found[1].replace('_', '-')} "),
    (r"with \.sel\(\)( or \.mean\(\))?", "with --select NAME=VALUE"),
    (r"use plot\.(\w+)", r"use --kind \1"),
]


def in_flags(message: str) -> str:
    """The library's advice, such as `pass decimal=','`, for someone at a shell."""
    for pattern, flag in _FLAGS:
        message = re.sub(pattern, flag, message)
    return " ".join(message.split())


def describe(error: BaseException) -> str:
    if hasattr(error, "format_message"):  # Typer's own, whose class moves between its versions
        path = getattr(getattr(error, "ctx", None), "command_path", "sweep")
        message = error.format_message()
        if "unexpected extra argument" in message:
            message += "; a flag takes one value with no spaces, as in --set a=1 --set b=2"
        return f"{message}{'.' * (message[-1:] not in '.?')} See `{path} --help`."
    if isinstance(error, ModelError):
        first, *marked = str(error).split("\n")
        return "\n".join([in_flags(first), *marked])
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        return in_flags(str(error)) or "out of memory"
    return in_flags(f"{type(error).__name__}: {error} (set SWEEP_TRACEBACK=1 to see where)")


def show_warnings_plainly() -> None:
    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"warning: {in_flags(str(message))}", file=sys.stderr)

    warnings.simplefilter("default", SweepWarning)
    warnings.showwarning = show  # type: ignore[assignment]


def tolerate_any_console() -> None:
    """A console that has no `β` must not cost the result."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
