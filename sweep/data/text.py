"""A user's text file as a string, whatever wrote it."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
    "\ufeff".encode("gb18030"): "gb18030",
}


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """Read a text file in any usual encoding, with every line end as a line feed."""
    return decode(Path(path).expanduser().read_bytes(), os.fspath(path), encoding)


def decode(raw: bytes, source: str, encoding: str | None = None) -> str:
    """Decode the bytes of the file that messages call `source`."""
    encoding = encoding or _detect(raw, source)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(
            f"unknown encoding {encoding!r}; use a name such as 'utf-8', 'cp1252' or 'gb18030'"
        ) from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(
            f"{source}, line {line}: this is not valid {encoding} text; save the file as UTF-8"
        ) from None
    # Joined files have marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise ValueError(f"{source} is not a text file; save it as plain text in UTF-8")
    return re.sub(r"\r+\n|[\r\x85\u2028\u2029]", "\n", text.replace("\r\n", "\n"))


def _detect(raw: bytes, source: str) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    if b"\0" in raw:
        # In UTF-16 the high byte of each digit, separator and line end is zero.
        even, odd = raw[0::2].count(0), raw[1::2].count(0)
        if len(raw) % 2 or max(even, odd) < max(4 * min(even, odd), len(raw) / 20):
            raise ValueError(f"{source} is not a text file; save it as plain text in UTF-8")
        return "utf-16-le" if odd > even else "utf-16-be"
    if raw.isascii():
        return "utf-8"
    text = raw.decode("utf-8", "replace")
    damaged = text.count("\ufffd") - raw.count("\ufffd".encode())
    # A few bad bytes among good UTF-8 are damage to report, not a sign of another encoding.
    if not damaged or len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= 4 * damaged:
        return "utf-8"
    from sweep.data.codepages import guess_code_page

    return guess_code_page(raw, source)
