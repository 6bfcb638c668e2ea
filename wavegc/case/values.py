"""The kinds of value that a case file holds, and how each is read."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from wavegc.errors import InputError, nearest
from wavegc.formulas.formula import Formula


class Mistake(ValueError):
    """An error in one key. The key is relative to the table that raises the error."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class UnknownKey(Mistake):
    """A key that its table does not have."""


class CaseTable(BaseModel):
    """A table of the case file."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", defer_build=True, arbitrary_types_allowed=True
    )

    @classmethod
    def known_keys(cls) -> list[str]:
        """The keys as the file spells them."""
        return [field.alias or name for name, field in cls.model_fields.items()]

    def _filled(self, **defaults: Any) -> Self:
        """Set defaults that depend on other keys. For validators only: the table is frozen."""
        self.__dict__.update(defaults)
        return self

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = cls.known_keys()
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                hint = nearest(str(key), known)
                cure = f"did you mean {hint!r}?" if hint else f"the keys are {', '.join(known)}"
                raise UnknownKey(str(key), f"unknown key; {cure}")
        return data


def plain(value: Any) -> Any:
    """A value as plain dicts, lists, strings and numbers, ready for TOML or JSON."""
    if isinstance(value, CaseTable):
        return plain(dict(zip(value.known_keys(), dict(value).values(), strict=True)))
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, Formula):
        return value.written
    if isinstance(value, tuple):
        if len(value) == 1 and isinstance(value[0], Formula):
            return plain(value[0])
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def read_formula(value: Any) -> Formula:
    """A number or a text as a formula."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"expected a number or a formula in quotes, not {shown(value)}")
    try:
        return Formula.parse(value if isinstance(value, str) else _number(value))
    except InputError as error:
        raise ValueError(str(error)) from None


def shown(value: Any) -> str:
    """A wrong value, as a message quotes it."""
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, np.ndarray):
        return "an array"
    text = repr(value) if isinstance(value, str) else str(value).lower()
    return text if len(text) <= 50 else text[:47] + "..."


def one_of(*words: str) -> BeforeValidator:
    """A validator that accepts only these words, in any letter case."""
    return BeforeValidator(partial(_read_choice, words))


def _read_choice(words: tuple[str, ...], value: Any) -> str:
    for word in words:
        if isinstance(value, str) and value.strip().lower() == word.lower():
            return word
    hint = nearest(str(value), words)
    choices = ", ".join(map(repr, words))
    raise ValueError(
        f"{shown(value)} is not one of {choices}" + f"; did you mean {hint!r}?" * bool(hint)
    )


def _number(value: Any) -> float:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        value = read_formula(value).constant
        if value is None:
            raise ValueError("expected a number, not a formula in x, y, z or t")
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, not {shown(value)}")
    if not abs(value) < 1e300:
        raise ValueError(f"expected a finite number, not {shown(value)}")
    return float(value)


def _whole(value: Any) -> int:
    number = _number(value)
    if not number.is_integer():
        raise ValueError(f"expected a whole number, not {shown(value)}")
    return int(number)


def _components(value: Any) -> tuple[Formula, ...]:
    items = value if isinstance(value, list | tuple) else [value]
    if not 1 <= len(items) <= 3:
        raise ValueError(f"expected one expression for each component, not {len(items)}")
    return tuple(map(read_formula, items))


def _components_or_none(value: Any) -> tuple[Formula, ...] | None:
    components = _components(value)
    return None if len(components) == 1 and components[0].constant == 0 else components


def _point(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or len(value) not in (2, 3):
        raise ValueError(f"expected [x, y] or [x, y, z], not {shown(value)}")
    return value


def _place(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 3:
        raise ValueError(
            f"expected [x, y] or [x, y, z], or with depth one fewer, not {shown(value)}"
        )
    return value


def _path(value: Any, info: ValidationInfo) -> Path:
    """An absolute path. Whether the file exists is asked later, so that stored cases parse."""
    if not isinstance(value, str | Path) or not str(value).strip() or "\0" in str(value):
        raise ValueError(f"expected a file's name in quotes, not {shown(value)}")
    folder = (info.context or {}).get("folder", "")
    name = str(value).replace("\\", "/") if isinstance(value, str) else str(value)
    return Path(folder, Path(name).expanduser() if name.startswith("~/") else name).absolute()


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_whole)]
Point = Annotated[tuple[Number, ...], BeforeValidator(_point)]
Place = Annotated[tuple[Number, ...], BeforeValidator(_place)]
"""A point, or beside a depth only its horizontal coordinates."""
Depth = Annotated[float, Field(ge=0), BeforeValidator(_number)]
File = Annotated[Path, PlainValidator(_path)]
Components = Annotated[tuple[Formula, ...], PlainValidator(_components)]
"""One formula for each component: a single one unless the equation is elastic."""
Data = Annotated[tuple[Formula, ...] | None, PlainValidator(_components_or_none)]
"""Components, or None for zero."""
