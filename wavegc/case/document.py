"""The case file as TOML: reading it, overriding its keys, and finding a key's line."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from wavegc.errors import InputError

_MAX_KEY_PARTS = 16
_LONG_KEY = re.compile(rf"^[^=#.\n]*(?:\.[^=#.,\n]*){{{_MAX_KEY_PARTS}}}", re.MULTILINE)
_HINTS = (
    ("[\u201c\u201d\u2018\u2019]", "use straight quotes"),
    (r'"[^"]*\\', "write paths with /, or within single quotes"),
    (r"=\s*-?\d+,\d", "write decimals with a point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "a number needs a digit on each side of its point"),
    (r"=\s*(?!true|false)([A-Za-z(]|[-\d.]+\s*[*/^])", "put words and formulas in quotes"),
    (r"^\s*\w+\s*:", "write key = value"),
)
# A command line cannot remove a key, so setting one of these removes those that it replaces.
_REPLACED = {
    "time.nodes": ("end", "step"),
    "mesh.file": ("box", "cells", "faces", "top", "layer", "rows", "simplex"),
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text. A mistake is named with its line."""
    try:
        if _LONG_KEY.search(text):  # tomllib takes quadratic time over these
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name}: its keys or lists are nested far too deeply") from None
    except ValueError as error:
        problem = str(error)
    place = re.search(r" \(at line (\d+), column \d+\)", problem)
    if place is None:
        raise InputError(f"{name}: not valid TOML: {problem}")
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    hints = [hint for pattern, hint in _HINTS if re.search(pattern, line)]
    if "overwrite" in problem or "twice" in problem:
        hints = ["give each key and table once, and write [[source]] for several sources"]
    raise InputError(
        f"{name}, line {place[1]}: not valid TOML ({problem.replace(place[0], '')}) "
        f"in {line[:80]!r}" + "".join(f"; {hint}" for hint in hints[:1])
    )


def override(tables: dict[str, Any], setting: str) -> str:
    """Apply KEY=VALUE in place, and return the key. The value is TOML, or else text."""
    key, equals, text = setting.partition("=")
    parts = _key_parts(re.sub(r"\[(\d+)\]", r".\1", key))
    if not equals or not all(parts) or len(parts) > _MAX_KEY_PARTS:
        raise InputError(f"--set {setting[:80]}: write KEY=VALUE, as in --set time.step=0.01")
    try:
        value = parse_toml(f"value = {text}", "")["value"]
    except InputError:
        value = text.strip()
    holder: Any = tables
    for depth, part in enumerate(parts):
        if isinstance(holder, list) and not part.isdecimal() and len(holder) == 1:
            holder = holder[0]  # source.frequency, where there is one source
        place = _key_or_index(holder, part, ".".join(parts[:depth]), key)
        if depth == len(parts) - 1:
            holder[place] = value
            for replaced in _REPLACED.get(".".join(parts), ()) if isinstance(holder, dict) else ():
                holder.pop(replaced, None)
        else:
            holder[place] = _as_container(holder[place], parts[: depth + 1], parts[depth + 1])
            holder = holder[place]
    return ".".join(parts)


def texts(tables: dict[str, Any]) -> Iterator[str]:
    """Every value that is a text, at any depth."""
    pending: list[Any] = [tables]
    while pending:
        value = pending.pop()
        if isinstance(value, str):
            yield value
        elif isinstance(value, dict | list):
            pending += value.values() if isinstance(value, dict) else value


def line_of(text: str, key: str) -> int | None:
    """The line that sets a dotted key, or else the nearest table around it."""
    wanted = key.split(".")
    table: list[str] = []
    repeats: dict[str, int] = {}
    best, best_length = None, 0
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"""\s*(\[\[?)([^\[\],=]+)\]\]?\s*(#|$)""", line):
            found = table = _key_parts(header[2])
            if header[1] == "[[":
                repeats[header[2]] = repeats.get(header[2], -1) + 1
                table.append(str(repeats[header[2]]))
        elif assignment := re.match(r"([^=#\[{]+)=", line):
            found = table + _key_parts(assignment[1])
        else:
            continue
        length = min(len(found), len(wanted))
        if found[:length] == wanted[:length] and length > best_length:
            best, best_length = number, length
    return best


def _key_parts(key: str) -> list[str]:
    parts = re.findall(r"""(?:^|\.)\s*("[^"]*"|'[^']*'|[^.]*)""", key)
    return [part.strip().strip("\"'") for part in parts]


def _key_or_index(holder: Any, part: str, parent: str, key: str) -> str | int:
    """Where a part of a key points within a table or list. One past a list's end adds to it."""
    if isinstance(holder, dict):
        holder.setdefault(part, None)
        return part
    if not isinstance(holder, list):
        raise InputError(f"--set {key}: {parent} is a single value; set it as a whole")
    if not part.isdecimal() or len(part) > 9 or int(part) > len(holder):
        raise InputError(
            f"--set {key}: {parent} is a list of {len(holder)}; "
            f"name an entry by its number from 0, as {parent}.0"
        )
    if int(part) == len(holder):
        holder.append(None)
    return int(part)


def _as_container(value: Any, parts: list[str], following: str) -> Any:
    """A value as a table or a list, so that the rest of a dotted key can point into it."""
    if parts in (["source"], ["receivers", "line"]) and not isinstance(value, list):
        return [value or {}]
    if len(parts) == 2 and parts[0] == "boundary" and isinstance(value, str):
        return {"type": value}
    if value is None or (following == "file" and not isinstance(value, dict | list)):
        return {}
    return value
