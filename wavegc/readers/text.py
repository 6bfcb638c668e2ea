"""Text files as people save them: any Unicode encoding, any line ending."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from wavegc.errors import InputError

_BYTE_ORDER_MARKS = (  # UTF-32 first, since its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans(
    dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a", "")
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, with plain line feeds and without invisible characters."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 10**6} MB for this file")
    text = re.sub("\r+\n|\r", "\n", data.decode(_encoding(data), errors="replace"))
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not a text file; save it as plain text (or CSV) in UTF-8")
    if "\N{REPLACEMENT CHARACTER}" in text:
        _refuse_code_page(path, text)
    return text.rstrip("\0").translate(_INVISIBLE)


def looks_like_text(start: bytes) -> bool:
    """Whether a file's first bytes are lines with digits in them, and no control characters."""
    text = start.decode(_encoding(start), errors="replace").rstrip("\0\x1a")
    is_mostly_ascii = len(text.encode("ascii", errors="ignore")) > len(text) / 2
    has_lines = bool(re.search(r"[\r\n]", text) and re.search("[0-9]", text))
    return is_mostly_ascii and has_lines and not re.search(r"[\0-\x08\x0e-\x1f]", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _refuse_code_page(path: Path, text: str) -> None:
    """Which code page a file uses cannot be told, so only its comments may depend on one."""
    for number, line in enumerate(text.split("\n"), start=1):
        if "\N{REPLACEMENT CHARACTER}" in line.partition("#")[0]:
            raise InputError(
                f"{path}, line {number}: {line.strip()[:60]!r} has a character that is not in "
                "the UTF-8 encoding; save the file as UTF-8"
            )
