"""Split model text into statements of tokens, reading what is pasted from a PDF as it was meant."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from sweep.errors import ModelError, Place

MAX_CHARACTERS = 1_000_000
MAX_TOKENS = 200_000
MAX_DIGITS = 100

_SUPERSCRIPTS = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True))
_LOOKALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∙∗•", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("′’‘´ʹʼ", "'"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("\u200b\ufeff\u2060\u2061", " "),
    "∼": "~",
    "∆": "Δ",
    "ˆ": "^",
}
_SPELLINGS = {"**": "^", "→": "->", "⟶": "->", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">="}
_SPELLINGS["≠"] = "!="
_RAISED = "".join(_SUPERSCRIPTS)
_TOKEN = re.compile(
    rf"""\s+ | \#.*
    | (?P<date>[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?![0-9]))
    | (?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<raised>[⁺⁻]?[{_RAISED[:10]}]+)
    | (?P<name>[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*)
    | (?P<text>"[^"]*")
    | (?P<symbol>->|\*\*|<=|>=|==|!=|\.\.|[-+*/^()\[\],:=<>'~→⟶≤≥⩽⩾≠])""",
    re.VERBOSE,
)
_HINTS = {
    "%": "write `mod(x, y)` for a remainder, a fraction such as 0.05, or `#` for a comment",
    "&": "write `and`",
    "|": "write `or`, or `abs(x)`",
    "!": "write `not`",
    ";": "put each statement on a line of its own",
    "{": "use round brackets, and write a name such as R_0 without any",
    "\\": "an open bracket continues a line; LaTeX commands are not read",
    '"': "close the quotation on the same line",
    "√": "write `sqrt(x)`",
    "?": "write `x if condition else y`",
    "∅": "for births and deaths, leave that side of the flow empty",
    ".": "remove a full stop, and write `exp` for `np.exp` and `a_b` for `a.b`",
    "∑": "write `sum(x[age], age)`",
    "∫": "give the integral a state of its own, as in `C' = force`",
}


class Token(NamedTuple):
    kind: str
    text: str
    place: Place


def _raised(character: str) -> bool:
    return unicodedata.decomposition(character).startswith("<super>")


def _plain(character: str) -> str:
    """One character for one, so that columns stay put. Raised characters keep their meaning."""
    if character.isascii() or _raised(character):
        return character
    folded = _LOOKALIKES.get(character) or unicodedata.normalize("NFKC", character)
    return folded if len(folded) == 1 else character


def plain_name(name: str) -> str:
    """A name as the model holds it: the micro sign is μ, and an italic 𝛽 is β."""
    if name.isascii():
        return name
    folded = (c if _raised(c) else unicodedata.normalize("NFKC", c) for c in map(_plain, name))
    return unicodedata.normalize("NFC", "".join(folded))


def _tokens(line: str, number: int, source: str) -> Iterator[Token]:
    plain = line if line.isascii() else "".join(map(_plain, line))
    position = 0
    while position < len(plain):
        match = _TOKEN.match(plain, position)
        if match is None:
            hint = _HINTS.get(plain[position], "remove it, or put `#` before a comment")
            place = Place(source, number, line, position, position + 1)
            raise ModelError(f"unexpected character {line[position]!r}; {hint}", place)
        place, text = Place(source, number, line, *match.span()), match.group()
        if match.lastgroup == "number" and len(text) > MAX_DIGITS:
            raise ModelError(f"this number is over the limit of {MAX_DIGITS} digits", place)
        if match.lastgroup == "name" and not plain_name(text).isidentifier():
            raise ModelError(f"unexpected character in {text!r}; write a fraction as 1/2", place)
        if match.lastgroup == "raised":
            yield Token("symbol", "^", place)
            yield Token("number", "".join(_SUPERSCRIPTS[c] for c in text), place)
        elif match.lastgroup == "text":
            yield Token("text", line[position + 1 : match.end() - 1], place)
        elif match.lastgroup == "name":
            yield Token("name", plain_name(text), place)
        elif match.lastgroup:
            yield Token(match.lastgroup, _SPELLINGS.get(text, text), place)
        position = match.end()


def statements(text: str, source: str, numbered: bool = True) -> Iterator[list[Token]]:
    """The tokens of each statement, closed by an `end` token."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"{source} has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}")
    current: list[Token] = []
    opened: list[Token] = []
    count = 0
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        for token in _tokens(line, number if numbered else 0, source):
            current.append(token)
            if (count := count + 1) > MAX_TOKENS:
                raise ModelError(f"{source} is over the limit of {MAX_TOKENS:,} words and symbols")
            if token.kind == "symbol" and token.text in "([":
                opened.append(token)
            elif token.kind == "symbol" and token.text in ")]":
                opener = opened.pop().text if opened else ""
                if opener + token.text not in ("()", "[]"):
                    raise ModelError(f"this `{token.text}` closes nothing; remove it", token.place)
        if current and not opened:
            last = current[-1].place
            end = Place(source, last.line, last.text, last.end, last.end + 1)
            yield [*current, Token("end", "", end)]
            current = []
    if opened:
        raise ModelError(f"this `{opened[-1].text}` is never closed; close it", opened[-1].place)
