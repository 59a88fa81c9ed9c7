"""Check the options that say how to solve. One that would have no effect is an error."""

import math
import numbers
import secrets
from typing import Any

from sweep.compiler.kernel import Settings
from sweep.errors import suggest

# What each method takes.
OPTIONS = {
    "auto": ("rtol", "atol", "max_steps"),
    "rk4": ("dt",),
    "map": ("dt",),
    "gillespie": ("max_steps",),
    "binomial": ("dt",),
}
WHOLE_PEOPLE = ("gillespie", "binomial")
MOST_STEPS = 1e12


def whole_number(name: str, value: Any, low: int, high: float = math.inf) -> int:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not number or not low <= value <= high or value % 1:
        limit = f" to {high:,}" if high < math.inf else " up"
        raise ValueError(f"`{name}` must be a whole number from {low}{limit}, not {value!r}")
    return int(value)


def seed_or_new(seed: Any) -> int:
    """Kernels take it as a float64, which must hold it exactly."""
    return secrets.randbits(52) if seed is None else whole_number("seed", seed, 0, 2**53)


def _number(name: str, value: Any, low: float, high: float) -> float:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not number or not low <= value <= high:
        limits = f"from {low:g} to {high:g}" if name == "rtol" else "above 0"
        raise ValueError(f"`{name}` must be a finite number {limits}, not {value!r}")
    return float(value)


def solving(
    end: float,
    method: str = "auto",
    dt: Any = None,
    rtol: Any = None,
    atol: Any = None,
    max_steps: Any = None,
) -> tuple[dict[str, Any], Settings]:
    """The options with their defaults filled in, and the same for a kernel."""
    if not isinstance(method, str) or method not in OPTIONS:
        hint = suggest(str(method), OPTIONS) or "."
        raise ValueError(f"unknown method `{method}`{hint} The methods are {', '.join(OPTIONS)}")
    for name, value in {"dt": dt, "rtol": rtol, "atol": atol, "max_steps": max_steps}.items():
        if value is not None and name not in OPTIONS[method]:
            takers = " or ".join(f'"{m}"' for m, own in OPTIONS.items() if name in own)
            raise ValueError(f'`{name}` has no effect under method="{method}"; it is for {takers}')
    if method == "rk4" and dt is None:
        raise ValueError('method="rk4" needs a step, `dt`; the default method chooses its own')
    if "dt" in OPTIONS[method]:
        dt = 1.0 if dt is None else _number("dt", dt, 1e-300, 1e300)
        if end / dt > MOST_STEPS:
            raise ValueError(f"dt = {dt:g} would take {end / dt:.1e} steps; choose a longer one")
        # Switches add steps, so even a fixed step has a budget.
        return {"method": method, "dt": dt}, Settings(dt=dt, max_steps=1e6 + 10 * end / dt)
    default = 10**6 if method == "auto" else 10**9
    budget = default if max_steps is None else whole_number("max_steps", max_steps, 1)
    options = {"method": method, "max_steps": budget}
    if method != "auto":
        return options, Settings(max_steps=budget, rtol=1e-8)  # for integrals between events
    rtol = 1e-6 if rtol is None else _number("rtol", rtol, 1e-14, 0.1)
    atol = None if atol is None else _number("atol", atol, 0, 1e300)
    settings = Settings(rtol=rtol, atol=-1.0 if atol is None else atol, max_steps=budget)
    return options | {"rtol": rtol, "atol": atol}, settings
