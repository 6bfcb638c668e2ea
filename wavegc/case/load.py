"""From a case file to a validated `Case`, or to one message that says what to change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from wavegc.case import schema
from wavegc.case.checks import check_consistency, check_files
from wavegc.case.document import line_of, override, parse_toml, texts
from wavegc.case.schema import Case
from wavegc.case.values import CaseTable, Mistake, UnknownKey, shown
from wavegc.errors import InputError
from wavegc.readers.text import read_text

MAX_CASE_BYTES = 4 * 10**6
MAX_FORMULA_TEXT = 200_000  # characters, in all distinct formulas together

_Table = TypeVar("_Table", bound=CaseTable)
_PROBLEMS = {
    "missing": "missing; add it",
    "greater_than": "it must be greater than {gt:g}, not {input}",
    "greater_than_equal": "it must be at least {ge:g}, not {input}",
    "less_than": "it must be less than {lt:g}, not {input}",
    "less_than_equal": "it must be at most {le:,}, not {input}",
    "too_long": "it has too many entries; the limit is {max_length:,}",
    "too_short": "it needs at least {min_length} entry",
    "tuple_type": "expected a list in [ ], not {input}",
    "model_type": "expected a table, not {input}",
    "dict_type": "expected a table, not {input}",
    "bool_type": "expected true or false, not {input}",
    "bool_parsing": "expected true or false, not {input}",
    "string_type": "expected a text in quotes, not {input}",
}


def load_case(path: Path | str, overrides: Sequence[str] = ()) -> Case:
    """Read a case file, with `KEY=VALUE` overrides, and see that the files it names exist."""
    path = Path(path)
    text = read_text(path, MAX_CASE_BYTES)
    tables = parse_toml(text, str(path))
    if sum(map(len, set(texts(tables)))) > MAX_FORMULA_TEXT:
        raise InputError(
            f"{path}: its formulas together exceed the limit of {MAX_FORMULA_TEXT:,} characters; "
            "give sampled data as grids and wavelet files"
        )
    overridden = [override(tables, setting) for setting in overrides]
    try:
        case = _validated(tables, path.parent)
        check_files(case)
    except Mistake as mistake:
        key = mistake.key
        if any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in overridden):
            place = f"{path} with --set"
        else:
            line = line_of(text, key)
            place = f"{path}, line {line}" if line else str(path)
        raise InputError(f"{place}: {key[:200]}: {mistake}") from None
    return case


def parse_case(mapping: Mapping[str, Any], folder: Path | str = ".") -> Case:
    """A case from its tables, with paths relative to a folder. No file is opened."""
    try:
        return _validated(dict(mapping), Path(folder))
    except Mistake as mistake:
        raise InputError(f"{mistake.key[:200]}: {mistake}") from None


def parse_table(kind: type[_Table], mapping: Mapping[str, Any]) -> _Table:
    """One table by itself, such as [time]."""
    try:
        return kind.model_validate(mapping)
    except ValidationError as error:
        mistake = _first_mistake(error)
        raise InputError(f"{mistake.key}: {mistake}") from None


def _validated(tables: dict[str, Any], folder: Path) -> Case:
    try:
        case = Case.model_validate(tables, context={"folder": folder})
    except ValidationError as error:
        raise _first_mistake(error) from None
    check_consistency(case)
    return case


def _first_mistake(error: ValidationError) -> Mistake:
    first = error.errors()[0]
    parts, context = [str(part) for part in first["loc"]], first.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, Mistake):
        parts.append(cause.key)
    if isinstance(cause, UnknownKey) and (home := _right_table(cause.key)):
        problem = f"{cause} ({cause.key} itself belongs {home})"
    elif cause is not None:
        problem = str(cause)
    elif first["type"] in _PROBLEMS:
        problem = _PROBLEMS[first["type"]].format(input=shown(first["input"]), **context)
    else:
        problem = first["msg"]
    if parts[0] == "boundary" and parts[2:] == ["type"]:
        parts.pop()
        problem = (
            'its type is missing; add type = "dirichlet" or another' if cause is None else problem
        )
    return Mistake(".".join(parts), problem)


def _right_table(key: str) -> str | None:
    """Where a key that stands in the wrong table should go."""
    if key in ("equation", "accuracy"):
        return "above the first table"
    for name in Case.known_keys():
        table = getattr(schema, name.capitalize(), None)
        if isinstance(table, type) and issubclass(table, CaseTable) and key in table.known_keys():
            return f"in [{name}]"
    return None
