"""The case file's tables, as frozen values. Rules that join several tables are in `checks`.

A table's `model_fields_set` holds the keys that the user stated.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from wavegc.case.material import Material
from wavegc.case.sources import Source
from wavegc.case.surfaces import Heights, Stratum, check_surfaces
from wavegc.case.values import (
    CaseTable,
    Components,
    Count,
    Data,
    Depth,
    File,
    Mistake,
    Number,
    Place,
    Point,
    Positive,
    Whole,
    one_of,
    plain,
    read_formula,
    shown,
)
from wavegc.errors import InputError, nearest
from wavegc.formulas.formula import Formula
from wavegc.physics.catalogue import EQUATIONS
from wavegc.physics.equation import Equation
from wavegc.solvers.galerkin.scheme import Scheme

MAX_RECEIVERS = 250_000
MAX_SOURCES = 10_000
MAX_SHOTS = 100_000
MAX_LAYERS = 200
MAX_STEPS = 10**9
RECORDABLE = ("u", "v", "a", "p", "strain")
LEAPFROG, AUTO = "leapfrog", "auto"


class Mesh(CaseTable):
    """Either `box` and `cells`, or `file`. Under `accuracy`, `cells` is None until chosen.

    `faces` grades a box: it lists the faces along each axis, or none where the cells are equal.
    With `top` or `layers`, those along the last axis give only the ratios of the rows' heights,
    and `rows` may say how many of them each layer has.
    """

    box: tuple[Point, Point] | None = None
    cells: tuple[Count, ...] | None = None
    faces: tuple[tuple[Number, ...], ...] | None = None
    top: Heights | None = None
    layers: tuple[Stratum, ...] = Field(default=(), alias="layer", max_length=MAX_LAYERS)
    rows: tuple[Count, ...] | None = None
    simplex: bool = False
    file: File | None = None
    refine: Annotated[Whole, Field(ge=0, le=20)] = 0

    @field_validator("layers", mode="before")
    @classmethod
    def _one_or_many(cls, layers: Any) -> Any:
        return [layers] if isinstance(layers, dict) else layers

    @property
    def is_layered(self) -> bool:
        """Whether it is a box whose cells follow surfaces."""
        return self.top is not None or bool(self.layers)

    @property
    def layer_count(self) -> int:
        """With the nameless layer between the last stated bottom and the box's, if there is one."""
        if not (self.layers and self.box):
            return 1
        last = self.layers[-1].bottom
        is_floor = last is None or (isinstance(last, Formula) and last.constant == self.box[0][-1])
        return len(self.layers) + (not is_floor)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is not None:
            if self.box is not None or self.cells is not None or self.faces or self.simplex:
                raise Mistake("file", "it takes the place of box, cells and simplex; remove those")
            if self.is_layered or self.rows:
                raise Mistake(
                    "file", "top, layer and rows shape a box, not a Gmsh mesh; remove them"
                )
            return self
        if self.box is None:
            raise Mistake("box", "missing; give box and cells, or file")
        lower, upper = self.box
        if len(lower) != len(upper) or any(a >= b for a, b in zip(lower, upper, strict=True)):
            raise Mistake("box", "give the lower corner, then the upper one, as [[0, 0], [1, 1]]")
        if self.cells is not None and len(self.cells) != len(lower):
            raise Mistake("cells", f"the box is {len(lower)}D, so give {len(lower)} counts")
        if self.faces:
            self._with_faces(self.faces, lower, upper)
        if self.is_layered or self.rows:
            check_surfaces(self.top, self.layers, len(lower))
            self._check_rows()
        return self

    def _check_rows(self) -> None:
        count, total = self.layer_count, self.cells and self.cells[-1]
        if self.simplex:
            raise Mistake("simplex", "top and layer need quadrilaterals or hexahedra; remove it")
        if total and total < count:
            raise Mistake("cells", f"each of the {count} layers needs a row; raise the last count")
        if self.rows is None and count > 1 and self.faces and self.faces[-1]:
            raise Mistake("rows", "missing; say how many of the listed rows each layer takes")
        if self.rows is not None and (len(self.rows), sum(self.rows)) != (count, total):
            raise Mistake(
                "rows", f"give {count} counts, one a layer, that add up to the last of mesh.cells"
            )

    def _with_faces(self, faces: tuple[Point, ...], lower: Point, upper: Point) -> Self:
        if len(faces) != len(lower):
            raise Mistake("faces", f"give {len(lower)} lists, with [] where the cells are equal")
        for axis, (name, listed) in enumerate(zip("xyz", faces, strict=False)):
            is_stretched = listed and self.is_layered and axis == len(faces) - 1
            ends = lower[axis], max(listed[1:] or upper) if is_stretched else upper[axis]
            if listed and ((listed[0], listed[-1]) != ends or listed != tuple(sorted({*listed}))):
                raise Mistake("faces", f"along {name} they must rise from {ends[0]} to {ends[1]}")
            if listed and self.cells and self.cells[axis] != len(listed) - 1:
                raise Mistake("cells", f"faces makes {len(listed) - 1} along {name}; give as many")
        if self.cells is None and not all(faces):
            raise Mistake("cells", "missing; give them for the axes that faces leaves empty too")
        return self._filled(cells=self.cells or tuple(len(listed) - 1 for listed in faces))


class Space(CaseTable):
    """The finite elements."""

    family: Annotated[Literal["CG", "DG"], one_of("CG", "DG")] = "CG"
    degree: Annotated[Whole, Field(ge=1, le=32)] = 3
    mass: Annotated[Literal["consistent", "lumped"], one_of("consistent", "lumped")] = "consistent"
    quadrature_points: Annotated[Whole, Field(ge=1, le=64)] | None = None
    average_formulas: bool = False


class Time(CaseTable):
    """The scheme and its steps. `end` is always set, and at most one of `step` and `nodes`."""

    scheme: str = "cGP-C1(3)"
    end: Positive = 0.0
    step: Positive | None = None
    nodes: tuple[Number, ...] | None = None
    tolerance: Annotated[Number, Field(ge=1e-14, lt=1)] | None = None
    postprocess: bool = False

    @field_validator("scheme")
    @classmethod
    def _check_scheme(cls, name: str) -> str:
        if (word := name.strip().lower()) in (LEAPFROG, AUTO):
            return word
        if hint := nearest(word, (LEAPFROG, AUTO)):
            raise ValueError(f"{shown(name)} is not a scheme; did you mean {hint!r}?")
        try:
            return str(Scheme.parse(name))
        except InputError as error:
            raise ValueError(f"{error} There are also 'leapfrog' and 'auto'.") from None

    @property
    def is_leapfrog(self) -> bool:
        return self.scheme == LEAPFROG

    @property
    def is_galerkin(self) -> bool:
        """Whether `scheme` names a Galerkin–collocation scheme, which `Scheme.parse` reads."""
        return self.scheme not in (LEAPFROG, AUTO)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in ("nodes", "tolerance", "postprocess") if self.is_leapfrog else ():
            if getattr(self, key):
                raise Mistake(
                    key,
                    "leapfrog takes equal steps and has no lifting; remove this key, or use a "
                    'Galerkin–collocation scheme such as "cGP-C1(3)"',
                )
        if self.postprocess and self.is_galerkin and not Scheme.parse(self.scheme).has_lifting:
            raise Mistake("postprocess", f"{self.scheme} has no lifting; set it to false")
        if self.nodes is not None:
            return self._ending_at_last(self.nodes)
        if not self.end:
            raise Mistake("end", "missing; give end and step, or nodes")
        if self.step and self.tolerance is None and self.end / self.step > MAX_STEPS:
            raise Mistake("step", f"it makes more than {MAX_STEPS:,} steps; check its units")
        return self

    def _ending_at_last(self, nodes: tuple[float, ...]) -> Self:
        if len(nodes) < 2 or nodes[0] != 0:
            raise Mistake("nodes", "they must start at 0 and go on, as [0, 0.1, 0.25]")
        for before, after in pairwise(nodes):
            if after <= before:
                raise Mistake("nodes", f"they must increase, but {after:g} follows {before:g}")
        for key in ("step", "tolerance", "end"):
            if getattr(self, key) and (key != "end" or self.end != nodes[-1]):
                raise Mistake(key, "nodes already fix every step; remove one of the two keys")
        return self._filled(end=nodes[-1])


_TYPES = ("dirichlet", "neumann", "absorbing", "pml")


class Condition(CaseTable):
    """What holds on a part of the boundary. Without a value: zero, or the data of [exact].

    A matched layer lies within the mesh, or with `outside` it is added around the box.
    """

    type: Annotated[Literal["dirichlet", "neumann", "absorbing", "pml"], one_of(*_TYPES)]
    value: Data = None
    width: Positive | None = None
    outside: bool = False
    reflection: Annotated[Number, Field(ge=1e-300, lt=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_word(cls, data: Any) -> Any:
        return {"type": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("width", "outside", "reflection") if self.type != "pml" else ():
            if getattr(self, key):
                raise Mistake(key, 'only type = "pml" has this key; remove it')
        if self.type in ("absorbing", "pml") and self.value is not None:
            raise Mistake("value", "only dirichlet and neumann sides take a value; remove it")
        return self


class Initial(CaseTable):
    """The state at t = 0. None means zero, or the data of [exact]."""

    u: Data = None
    v: Data = None
    projection: Annotated[
        Literal["ritz", "l2", "interpolate"], one_of("ritz", "l2", "interpolate")
    ] = "ritz"


class ReceiverLine(CaseTable):
    """Evenly spaced receivers or shots, both ends included."""

    start: Place = Field(alias="from")
    stop: Place = Field(alias="to")
    count: Annotated[Whole, Field(ge=1, le=MAX_RECEIVERS)]


class Receivers(CaseTable):
    """Where and how often to record; `stations.receivers` lists them. `interval` is always set."""

    positions: Annotated[tuple[Place, ...], Field(max_length=MAX_RECEIVERS)] = ()
    file: File | None = None
    lines: tuple[ReceiverLine, ...] = Field(default=(), alias="line")
    depth: Depth | None = None
    shift: Place | None = None
    interval: Positive = 0.0
    record: Annotated[tuple[Annotated[str, one_of(*RECORDABLE)], ...], Field(min_length=1)] = (
        RECORDABLE[:3]
    )

    @field_validator("record", mode="before")
    @classmethod
    def _one_word_or_many(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names

    @field_validator("record")
    @classmethod
    def _in_stored_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in RECORDABLE if name in names)

    @field_validator("lines", mode="before")
    @classmethod
    def _one_or_many(cls, lines: Any) -> Any:
        return [lines] if isinstance(lines, dict) else lines


class SurveyTable(CaseTable):
    """The places to which the first source moves in turn; `stations.shot_cases` makes the shots."""

    positions: Annotated[tuple[Place, ...], Field(max_length=MAX_SHOTS)] = ()
    file: File | None = None
    lines: tuple[ReceiverLine, ...] = Field(default=(), alias="line")
    depth: Depth | None = None
    moving: bool = False

    @field_validator("lines", mode="before")
    @classmethod
    def _one_or_many(cls, lines: Any) -> Any:
        return [lines] if isinstance(lines, dict) else lines

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.positions or self.file or self.lines):
            raise Mistake("positions", "missing; give the shots' positions, a file or a line")
        return self


def _mask(value: Any) -> Formula:
    if "t" in (formula := read_formula(value)).variables:
        raise ValueError('it cannot depend on t; give a condition on x, y and z, as "y < -200"')
    return formula


class Inversion(CaseTable):
    """What a gradient is taken by: keys of [material], and where their samples may change."""

    parameters: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    mask: Annotated[Formula, PlainValidator(_mask)] | None = None

    @field_validator("parameters", mode="before")
    @classmethod
    def _one_word_or_many(cls, names: Any) -> Any:
        return [names] if isinstance(names, str) else names


class Exact(CaseTable):
    """A manufactured solution, and how errors against it are measured in time."""

    u: Components
    l2_points: Annotated[Whole, Field(ge=1, le=64)] | None = None
    max_at: (
        Annotated[
            tuple[Annotated[Number, Field(ge=0, le=1)], ...], Field(min_length=1, max_length=10_001)
        ]
        | None
    ) = None


def _condense(value: Any) -> bool | str:
    choice = {"auto": "auto", "true": True, "false": False}.get(str(value).lower())
    if not isinstance(choice, bool | str):
        raise ValueError(f'expected "auto", true or false, not {shown(value)}')
    return choice


_METHODS = ("auto", "direct", "fieldsplit", "matrix-free")
_PRECISIONS = ("auto", "single", "double")


class Solver(CaseTable):
    """How a slab's system is solved, and in which precision."""

    method: Annotated[Literal["auto", "direct", "fieldsplit", "matrix-free"], one_of(*_METHODS)] = (
        "auto"
    )
    condense: Annotated[bool | Literal["auto"], PlainValidator(_condense)] = "auto"
    rtol: Annotated[Number, Field(ge=1e-16, lt=1)] = 1e-10
    precision: Annotated[Literal["auto", "single", "double"], one_of(*_PRECISIONS)] = "auto"


class Output(CaseTable):
    """Snapshots and checkpoints."""

    snapshot_interval: Positive | None = None
    checkpoint_steps: Count | None = None
    checkpoint_seconds: Positive = 600.0


class Case(CaseTable):
    """A whole case. `boundary` always has the key "default"."""

    equation: str = "scalar"
    accuracy: Number | None = None
    mesh: Mesh
    space: Space = Field(default_factory=Space)
    time: Time
    material: Material = Field(default_factory=Material)
    boundary: dict[str, Condition] = Field(default_factory=dict)
    initial: Initial = Field(default_factory=Initial)
    sources: tuple[Source, ...] = Field(default=(), alias="source", max_length=MAX_SOURCES)
    receivers: Receivers = Field(default_factory=Receivers)
    survey: SurveyTable | None = None
    inversion: Inversion | None = None
    exact: Exact | None = None
    solver: Solver = Field(default_factory=Solver)
    output: Output = Field(default_factory=Output)

    @field_validator("equation", mode="before")
    @classmethod
    def _in_the_catalogue(cls, name: Any) -> Any:
        read: Any = one_of(*EQUATIONS).func
        return read(name)

    @field_validator("sources", mode="before")
    @classmethod
    def _one_or_many(cls, sources: Any) -> Any:
        return [sources] if isinstance(sources, dict) else sources

    @field_validator("accuracy")
    @classmethod
    def _check_accuracy(cls, accuracy: float | None) -> float | None:
        if accuracy is not None and not 1e-10 <= accuracy <= 0.5:
            raise ValueError(
                f"it must lie between 1e-10 and 0.5, not {accuracy:g}; for 1 % write 0.01"
            )
        return accuracy

    @model_validator(mode="after")
    def _complete(self) -> Self:
        sides = {"default": Condition(type="dirichlet")} | self.boundary
        update: dict[str, Any] = {"boundary": {k: self._with_width(v) for k, v in sides.items()}}
        update["material"] = self.material.with_defaults(EQUATIONS[self.equation])
        time = self.time
        if self.accuracy and "scheme" not in time.model_fields_set:
            update["time"] = time.model_copy()._filled(scheme=AUTO)
        if time.is_leapfrog and "mass" not in self.space.model_fields_set:
            update["space"] = self.space.model_copy()._filled(mass="lumped")
        if not self.receivers.interval:
            step = time.step or time.end / (len(time.nodes) - 1 if time.nodes else 1000)
            update["receivers"] = self.receivers.model_copy()._filled(interval=step)
        return self._filled(**update)

    def _with_width(self, side: Condition) -> Condition:
        """An added layer is three cells wide, or twelve nodes, unless `accuracy` chooses."""
        mesh = self.mesh
        if side.width or not side.outside or self.accuracy or not (mesh.box and mesh.cells):
            return side
        size = max((b - a) / count for a, b, count in zip(*mesh.box, mesh.cells, strict=True))
        return side.model_copy()._filled(width=size * max(3, -(-12 // self.space.degree)))

    @property
    def physics(self) -> Equation:
        """The named equation, with all that the keys of [material] add to it."""
        return EQUATIONS[self.equation].extended_for(self.material.given_keys)

    @property
    def precision(self) -> Literal["single", "double"]:
        """That of the steps: `solver.precision`, with "auto" decided."""
        if self.solver.precision != "auto":
            return self.solver.precision
        return "single" if self.time.is_leapfrog else "double"

    def resolved(self) -> dict[str, Any]:
        """The case with its defaults and absolute paths, as plain data that parses back."""
        return dict(plain(self))
