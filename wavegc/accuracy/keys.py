"""Choices as keys of a case: which are open, how they are set, and how a resume keeps them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from wavegc.case.schema import AUTO, Case

_BY_AUTO = ("space.mass", "time.scheme", "time.step")
_BY_ACCURACY = (
    "mesh.cells",
    "mesh.faces",
    "mesh.rows",
    "mesh.refine",
    "space.degree",
    "space.average_formulas",
    "solver.precision",
    "solver.rtol",
)


@dataclass(frozen=True)
class Choice:
    """A dotted key, as `--set` takes it. One without a reason is not worth showing."""

    key: str
    value: Any
    reason: str = ""
    summary: str = ""  # in the place of a long value

    def __str__(self) -> str:
        value = list(self.value) if isinstance(self.value, tuple) else self.value
        shown = f"{value:g}" if isinstance(value, float) else str(value)
        shown = shown.lower() if isinstance(value, bool) else shown
        return self.reason if value is None else f"{self.summary or shown}: {self.reason}"


def is_open(case: Case, key: str) -> bool:
    """Whether the case leaves the key out, or says "auto"."""
    if key in ("mesh.cells", "mesh.faces", "mesh.rows"):
        return case.mesh.cells is None
    table, name = _holder(case, key)
    return name not in table.model_fields_set or getattr(table, name) in (AUTO, None)


def with_choices(case: Case, choices: Iterable[Choice]) -> Case:
    """A side that has no key yet gets one, with the default's condition."""
    default = case.boundary["default"]
    for choice in choices:
        kind, *side, name = choice.key.split(".")
        if side:
            condition = case.boundary.get(side[0], default).model_copy(update={name: choice.value})
            table: Any = case.boundary | {side[0]: condition}
        else:
            table = getattr(case, kind).model_copy(update={name: choice.value})
            if choice.key == "time.step":  # Leapfrog may shorten a step that is not the user's.
                table.model_fields_set.remove(name)
        case = case.model_copy(update={kind: table})
    return case


def earlier_choices(case: Case, earlier: Case) -> Iterator[Choice]:
    """The values that a completed case has for the keys that this one leaves open."""
    keys = [] if case.time.nodes or case.time.step else ["receivers.interval"]
    if case.accuracy or case.time.scheme == AUTO:
        keys += _BY_AUTO
    if case.material.has_q:  # The model finds the first two, from a spectrum that time.end changes.
        keys += ["material.q_band", "material.q_frequency"]
        keys += ["material.q_tolerance"] * bool(case.accuracy)
    if case.accuracy:
        keys += _BY_ACCURACY
        for side, condition in earlier.boundary.items():
            if condition.type == "pml":
                keys += [f"boundary.{side}.width", f"boundary.{side}.reflection"]
    for key in keys:
        if is_open(case, key):
            yield Choice(key, getattr(*_holder(earlier, key)))


def _holder(case: Case, key: str) -> tuple[Any, str]:
    kind, *side, name = key.split(".")
    table = case.boundary.get(side[0], case.boundary["default"]) if side else getattr(case, kind)
    return table, name
