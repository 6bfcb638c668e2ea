"""Rules that join several tables of a case, and need no mesh."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wavegc.case.grids import Grid
from wavegc.case.material import Material, Region
from wavegc.case.schema import MAX_RECEIVERS, MAX_STEPS, Case
from wavegc.case.surfaces import HeightGrid
from wavegc.case.values import CaseTable, Mistake
from wavegc.errors import InputError, nearest
from wavegc.formulas.formula import Formula
from wavegc.physics.anisotropy import VOIGT_PAIRS
from wavegc.physics.catalogue import EQUATIONS, material_keys
from wavegc.physics.equation import Equation

MAX_SNAPSHOTS = 10**6
_Q_KEYS = "q", "qp", "qs"


def entries(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Every value within a table, at any depth, with its dotted key."""
    yield key, value
    children: Any = ()
    if isinstance(value, CaseTable):
        children = zip(value.known_keys(), dict(value).values(), strict=True)
    elif isinstance(value, dict):
        children = value.items()
    elif isinstance(value, tuple) and value and isinstance(value[0], CaseTable):
        children = enumerate(value)
    elif isinstance(value, tuple) and key.endswith(".stiffness"):
        children = ((f"{p}.{q}", one) for p, row in enumerate(value) for q, one in enumerate(row))
    for name, child in children:
        yield from entries(child, f"{key}.{name}" if key else name)


def check_consistency(case: Case) -> None:
    """Raise a Mistake where tables contradict each other."""
    _check_missing(case)
    _check_leapfrog(case)
    _check_material(case)
    _check_attenuation(case)
    _check_sources(case)
    _check_survey(case)
    _check_depths(case)
    _check_record(case)
    _check_matched_layers(case)
    _check_exact(case)
    _check_output_limits(case)
    if case.space.mass == "lumped" and case.mesh.simplex:
        raise Mistake(
            "space.mass",
            'the lumped mass needs quadrilaterals or hexahedra; use "consistent" with mesh.simplex',
        )
    if case.mesh.box is not None:
        _check_dimension(case, len(case.mesh.box[0]))


def check_files(case: Case) -> None:
    """Raise a Mistake if a file that the case names cannot be read."""
    for key, path in entries(case):
        if not isinstance(path, Path):
            continue
        try:
            path.open("rb").close()
        except FileNotFoundError:
            hint = nearest(path.name, {other.name for other in path.parent.glob("*")} - {path.name})
            cure = f"did you mean {hint!r}?" if hint else "paths are relative to the case file"
            raise Mistake(key, f"there is no file {path}; {cure}") from None
        except OSError as error:
            raise Mistake(key, f"{path} cannot be read ({error.strerror}); name a file") from None


def check_dimension(case: Case, dim: int) -> None:
    """Refuse points, components and formulas that do not suit a mesh of this dimension."""
    try:
        _check_dimension(case, dim)
    except Mistake as mistake:
        raise InputError(f"{mistake.key}: {mistake}") from None


def revised(case: Case, dim: int, **tables: Any) -> Case:
    """The case with some of its tables replaced, and checked again for a mesh of this dimension."""
    case = case.model_copy(update=tables)
    try:
        check_consistency(case)
        check_files(case)
        _check_dimension(case, dim)
    except Mistake as mistake:
        raise InputError(f"{mistake.key}: {mistake}") from None
    return case


def _check_dimension(case: Case, dim: int) -> None:
    _check_anisotropy(case, dim)
    for key, value in entries(case):
        formulas = value if isinstance(value, tuple) else (value,)
        if formulas and isinstance(formulas[0], Formula):
            if dim == 2 and any("z" in formula.variables for formula in formulas):
                raise Mistake(key, "it uses z, but the mesh is 2D; the coordinates are x and y")
            if isinstance(value, tuple):
                _check_components(case, key, len(value), dim)
    for key, point in _points(case):
        if point is not None and len(point) != dim:
            raise Mistake(key, f"it has {len(point)} entries, but the mesh is {dim}D; give {dim}")
    for key, place, depth in _places(case):
        _check_place(case, key, len(place), depth, dim)


def _check_place(case: Case, key: str, count: int, depth: float | None, dim: int) -> None:
    if depth is None and count != dim:
        cure = f"give {dim}" + ", or add depth" * (count == dim - 1 and case.mesh.file is None)
        raise Mistake(key, f"it has {count} entries, but the mesh is {dim}D; {cure}")
    if depth is not None and count != dim - 1:
        wanted = ", ".join("xy"[: dim - 1])
        raise Mistake(
            key, f"depth gives the last coordinate; write only [{wanted}], or remove depth"
        )


def _check_components(case: Case, key: str, count: int, dim: int) -> None:
    is_vector = EQUATIONS[case.equation].is_vector
    if is_vector and count != dim:
        raise Mistake(key, f"the {case.equation} field in {dim}D takes a list of {dim} expressions")
    if not is_vector and count != 1:
        raise Mistake(key, f"the {case.equation} equation takes one expression, not a list")


def _points(case: Case) -> Iterator[tuple[str, tuple[Any, ...] | None]]:
    for i, source in enumerate(case.sources):
        for name in ("direction", "moment"):
            yield f"source.{i}.{name}", getattr(source, name)
    for key, value in entries(case):
        if isinstance(value, Grid) and not isinstance(value, HeightGrid):
            yield f"{key}.spacing", value.spacing


def _places(case: Case) -> Iterator[tuple[str, tuple[float, ...], float | None]]:
    """Where sources and receivers stand, and at which depth if that is given."""
    for i, source in enumerate(case.sources):
        if source.position is not None:
            yield f"source.{i}.position", source.position, source.depth
    for key, table in ("receivers", case.receivers), ("survey", case.survey):
        if table is None:
            continue
        for i, position in enumerate(table.positions):
            yield f"{key}.positions.{i}", position, table.depth
        for i, line in enumerate(table.lines):
            yield f"{key}.line.{i}.from", line.start, table.depth
            yield f"{key}.line.{i}.to", line.stop, table.depth
    if case.receivers.shift:
        yield "receivers.shift", case.receivers.shift, case.receivers.depth


def _check_survey(case: Case) -> None:
    if case.survey and not (case.sources and case.sources[0].position):
        raise Mistake("survey", "it moves the first [[source]]; give that one a position")
    grids = [key for key, value in case.material if isinstance(value, Grid)]
    for name in (case.inversion and case.inversion.parameters) or ():
        if name not in grids:
            cure = f"name some of {', '.join(grids)}" if grids else "give it as one"
            raise Mistake("inversion.parameters", f"{name!r} is not a grid of [material]; {cure}")


def _check_record(case: Case) -> None:
    if EQUATIONS[case.equation].is_vector:
        return
    if "strain" in case.receivers.record:
        raise Mistake("receivers.record", "only the elastic equation has a strain; remove it")
    if "p" in case.receivers.record and case.equation != "acoustic":
        raise Mistake(
            "receivers.record",
            f'the {case.equation} equation has no pressure; record u, or set equation = "acoustic"',
        )


def _check_depths(case: Case) -> None:
    tables = {f"source.{i}": source.depth for i, source in enumerate(case.sources)}
    tables["survey"] = case.survey.depth if case.survey else None
    for key, depth in (tables | {"receivers": case.receivers.depth}).items():
        if depth is not None and case.mesh.file:
            raise Mistake(
                f"{key}.depth",
                "it counts from the upper side of a box; on a Gmsh mesh, give all coordinates",
            )


def _check_missing(case: Case) -> None:
    """Keys that only `accuracy` can stand in for."""
    if case.accuracy:
        return
    instead = "or state accuracy = 0.01 above the first table, which chooses"
    if case.mesh.box and case.mesh.cells is None:
        raise Mistake("mesh.cells", f"missing; give their number along each axis, {instead} them")
    if case.time.is_galerkin and not (case.time.step or case.time.nodes):
        raise Mistake(
            "time.step",
            f"missing; give the step (with a tolerance, the first one to try), {instead} it",
        )
    for side, condition in case.boundary.items():
        if condition.type == "pml" and not (condition.width or condition.outside):
            raise Mistake(
                f"boundary.{side}.width",
                'missing; write { type = "pml", width = ... }, about three cells, or '
                '{ type = "pml", outside = true } to add the layer around the box',
            )


def _check_leapfrog(case: Case) -> None:
    if not case.time.is_leapfrog:
        return
    other = 'use time.scheme = "auto" or a Galerkin–collocation scheme such as "cGP-C1(3)"'
    if case.mesh.simplex:
        raise Mistake(
            "mesh.simplex",
            f"leapfrog needs the lumped mass of quadrilaterals or hexahedra; remove it, or {other}",
        )
    if case.space.mass == "consistent":
        raise Mistake("space.mass", f'leapfrog needs mass = "lumped"; set that, or {other}')
    if case.exact:
        raise Mistake("exact", f"leapfrog has no field between its steps to measure; {other}")


def _check_material(case: Case) -> None:
    material, equation = case.material, EQUATIONS[case.equation]
    for key, region in material.tables.items():
        for name in material_keys():
            if name not in equation.all_keys and getattr(region, name) is not None:
                owner = next(word for word, other in EQUATIONS.items() if name in other.all_keys)
                own_q = [one for one in _Q_KEYS if one in equation.all_keys]
                instead = own_q if name in _Q_KEYS else equation.speeds
                raise Mistake(
                    f"{key}.{name}",
                    f"not a part of the {case.equation} equation; "
                    f'give {" and ".join(instead)}, or set equation = "{owner}"',
                )
        _check_constants(case.physics, key, region, material)
    required = [name for name, given in equation.parameters.items() if given.default is None]
    for name in required:
        regional = [region.parameter(name) for region in material.regions.values()]
        if material.parameter(name) is None and not (regional and all(regional)):
            needs = " and ".join(required)
            raise Mistake(
                f"material.{name}", f"missing; the {case.equation} equation needs {needs}"
            )


def _check_constants(equation: Equation, key: str, region: Region, material: Material) -> None:
    constants, vs = {}, region.vs or material.vs
    is_fluid = isinstance(vs, Formula) and vs.constant == 0 and not region.stiffness
    for name, parameter in equation.parameters.items():
        value = material.value(name, equation, region)
        if isinstance(value, Formula) and (constant := value.constant) is not None:
            constants[name] = constant
            may_vanish = parameter.is_optional or name == "vs" or (name == "qs" and is_fluid)
            if not (constant > 0 or (constant == 0 and may_vanish) or parameter.is_signed):
                bound = "zero or more" if may_vanish else "positive"
                raise Mistake(f"{key}.{name}", f"it must be {bound}, not {constant:g}")
    for constraint in () if is_fluid else equation.constraints:
        # The dimension may not be known yet, and 2D asks the least.
        if constants.keys() >= set(constraint.keys) and not constraint.holds(constants, 2):
            raise Mistake(f"{key}.{constraint.blames or constraint.keys[0]}", constraint.advice(2))


def _check_attenuation(case: Case) -> None:
    if case.material.has_q and case.space.family == "DG":
        raise Mistake("space.family", 'Q needs continuous elements; use "CG", or damping for Q')
    if case.material.has_q and case.exact:
        raise Mistake("exact", "it cannot make the sources for Q; use damping instead of Q")


def _check_anisotropy(case: Case, dim: int) -> None:
    size = len(VOIGT_PAIRS[dim])
    for key, region in case.material.tables.items():
        if region.stiffness and len(region.stiffness) != size:
            raise Mistake(f"{key}.stiffness", f"the mesh is {dim}D; give {size} rows of {size}")
        for name in ("gamma", "azimuth") if dim == 2 else ():
            value = getattr(region, name)
            if value and not (isinstance(value, Formula) and value.constant == 0):
                raise Mistake(f"{key}.{name}", "it has no meaning in 2D; remove it")


def _check_sources(case: Case) -> None:
    is_vector = EQUATIONS[case.equation].is_vector
    for i, source in enumerate(case.sources):
        given = "moment" if source.moment else "direction" if source.direction else None
        if not is_vector and given:
            raise Mistake(f"source.{i}.{given}", "only the elastic equation has it; remove it")
        if is_vector and source.position and not given:
            raise Mistake(
                f"source.{i}.direction",
                "missing; an elastic point source needs direction or moment",
            )


def _check_matched_layers(case: Case) -> None:
    for side, condition in case.boundary.items():
        if condition.type == "pml" and (case.space.family == "DG" or case.exact):
            other = "[exact]" if case.exact else 'space.family = "DG"'
            raise Mistake(f"boundary.{side}", f'a pml does not go with {other}; use "absorbing"')
        if condition.outside and case.mesh.file:
            raise Mistake(
                f"boundary.{side}.outside",
                "a layer can be added only around a box; draw it as a part of the Gmsh mesh, "
                "and give its width instead",
            )
    for axis, lower, upper in zip("xyz", *case.mesh.box or ((), ()), strict=False):
        sides = [s if s in case.boundary else "default" for s in (f"{axis}min", f"{axis}max")]
        parts = {side: case.boundary[side] for side in sides}
        widths = {side: 0.0 if part.outside else part.width or 0.0 for side, part in parts.items()}
        if sum(widths[side] for side in sides) >= upper - lower:
            raise Mistake(
                f"boundary.{max(sides, key=widths.__getitem__)}.width",
                f"the layers fill the whole box, which is {upper - lower:g} long in {axis}; "
                "they lie inside the mesh, so make them thinner, or set outside = true",
            )


def _check_exact(case: Case) -> None:
    if case.exact is None:
        return
    data = {"source": case.sources, "initial.u": case.initial.u, "initial.v": case.initial.v}
    data |= {f"boundary.{side}.value": part.value for side, part in case.boundary.items()}
    for key, value in data.items():
        if value:
            raise Mistake(key, "[exact] already gives all sources and data; remove one of the two")
    for key, value in entries(case.material, "material"):
        if isinstance(value, Grid):
            raise Mistake(
                key, "[exact] needs the material's derivatives; give a formula, not a grid"
            )


def _check_output_limits(case: Case) -> None:
    receivers, end = case.receivers, case.time.end
    count = len(receivers.positions) + sum(line.count for line in receivers.lines)
    if count > MAX_RECEIVERS:
        raise Mistake("receivers", f"there are {count:,}, and the limit is {MAX_RECEIVERS:,}")
    if (count or receivers.file) and end / receivers.interval > MAX_STEPS:
        raise Mistake("receivers.interval", f"it makes over {MAX_STEPS:,} samples; lengthen it")
    if end / (case.output.snapshot_interval or end) > MAX_SNAPSHOTS:
        raise Mistake(
            "output.snapshot_interval", f"it makes over {MAX_SNAPSHOTS:,} snapshots; lengthen it"
        )
