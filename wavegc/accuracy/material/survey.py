"""A case's material at any points, and the speeds of its waves. Nothing here is collective."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wavegc.accuracy.material.levelled import LayeredField, LevelledBox
from wavegc.accuracy.material.losses import speed_factors
from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.errors import InputError
from wavegc.formulas.formula import Formula
from wavegc.mesh.layered.strata import lattice
from wavegc.physics.equation import Equation, MaterialValues
from wavegc.readers.gmsh import GmshMesh
from wavegc.space.material.fields import MaterialField, checked_medium

_LATTICE = {2: 33, 3: 11}  # points an axis


@dataclass(frozen=True)
class WaveSpeeds:
    """The slowest wave sets the cells, and the fastest one the stable step."""

    slowest: Array
    fastest: Array

    @classmethod
    def of(cls, equation: Equation, values: Mapping[str, Array], dim: int) -> WaveSpeeds:
        """From the keys of [material]. Every choice takes its speeds from here."""
        return cls(*np.broadcast_arrays(*equation.speed_range(values, dim)))

    def dispersed(self, case: Case, box: Array, values: Mapping[str, Array]) -> WaveSpeeds:
        """With what constant Q does to them."""
        if not (case.material.has_q and self.slowest.size):
            return self
        slow, fast = speed_factors(case, box, values, float(self.slowest.min()))
        return WaveSpeeds(*np.broadcast_arrays(slow * self.slowest, fast * self.fastest))


@dataclass(frozen=True)
class MaterialSurvey:
    """Within `box` [2, dim], which bounds the Gmsh mesh or the topography if there is one."""

    case: Case
    box: Array
    gmsh: GmshMesh | None
    layered: LevelledBox | None = None
    fluid_mark: float | None = None  # the vs that `case` has in the place of zero
    _known: dict[int | None, dict[str, MaterialField]] = field(default_factory=dict, init=False)

    @cached_property
    def equation(self) -> Equation:
        physics = self.case.physics

        def speeds(values: MaterialValues, dim: int) -> list[Array]:
            is_fluid = self.is_fluid(values["vs"])
            return [np.where(is_fluid, values["vp"], x) for x in physics.speed_range(values, dim)]

        return replace(physics, phase_speeds=speeds) if self.fluid_mark else physics

    def is_fluid(self, vs: Array) -> NDArray[np.bool_]:
        return np.isclose(vs, self.fluid_mark or 0, rtol=1e-9, atol=0)

    @cached_property
    def has_fluid(self) -> bool:
        return self.fluid_mark is not None and bool(self.is_fluid(self.values["vs"]).any())

    @property
    def plain_box(self) -> Array:
        """The box in which the faces are chosen."""
        return self.layered.box if self.layered else self.box

    def in_plain_box(self, points: Array) -> Array:
        return self.layered.levelled(points) if self.layered else points

    @cached_property
    def points(self) -> Array:
        """[n, dim]: the centre of each of a Gmsh mesh's cells, or a lattice in a box."""
        if self.gmsh:
            return np.asarray(self.gmsh.nodes.mean(axis=1))
        dim, (lower, upper) = self.box.shape[1], self.plain_box
        fractions = np.linspace(1e-8, 1 - 1e-8, _LATTICE[dim])[:, None]
        *across, heights = ((1 - fractions) * lower + fractions * upper).T
        if self.layered is None:
            return lattice([*across, heights]).reshape(-1, dim)
        middles = (self.layered.levels[1:] + self.layered.levels[:-1]) / 2  # of thin layers too
        return self.layered.true(lattice([*across, np.append(heights, middles)]).reshape(-1, dim))

    @cached_property
    def values(self) -> dict[str, Array]:
        """The keys of [material] at `points`."""
        if self.gmsh is None:
            return self.at(self.points)
        values: dict[str, Array] = {}
        for group in np.unique(self.gmsh.cell_ids).tolist():
            inside = self.gmsh.cell_ids == group
            for name, one in self.fields(group).items():
                values.setdefault(name, np.zeros(len(inside)))[inside] = one.at(self.points[inside])
        return values

    @cached_property
    def speeds(self) -> WaveSpeeds:
        """At `points`."""
        return self._speeds(self.values, self.points)

    def at(self, points: Array) -> dict[str, Array]:
        """At points [n, dim]. One that lies outside gets its own message later."""
        if self.gmsh is None:
            fields = self.box_fields.items()
            return {name: one.at(points) + np.zeros(len(points)) for name, one in fields}
        nearest = self.nearest(points)
        return {name: values[nearest] for name, values in self.values.items()}

    def speeds_at(self, points: Array) -> WaveSpeeds:
        return self._speeds(self.at(points), points)

    def curvature(self, points: Array, distance: float) -> float:
        """The root mean square of the relative second differences, over that distance."""
        steps = distance * np.eye(points.shape[1])[:, None]
        around = np.stack(np.broadcast_arrays(points - steps, points, points + steps))
        values = self.at(around.reshape(-1, points.shape[1]))
        medium = self.equation.medium(values, points.shape[1])
        logs = np.log([medium.inertia, medium.modulus]).reshape(2, 3, -1)
        return float(np.sqrt(np.mean(np.diff(logs, 2, axis=1) ** 2)))

    def nearest(self, points: Array) -> Indices:
        """For each of some points, the nearest of `points`."""
        return np.asarray(KDTree(self.points).query(points)[1])

    @property
    def has_varying_formulas(self) -> bool:
        regions = self.case.material, *self.case.material.regions.values()
        values = (region.parameter(name) for region in regions for name in self.equation.parameters)
        return any(isinstance(value, Formula) and value.variables for value in values)

    @cached_property
    def box_fields(self) -> Mapping[str, MaterialField | LayeredField]:
        """The material all over the box."""
        if (box := self.layered) is None:
            return self.fields()
        layers = [self.fields(layer + 1) for layer in range(box.strata.count)]
        return {name: LayeredField(box, tuple(one[name] for one in layers)) for name in layers[0]}

    def fields(self, group: int | None = None) -> dict[str, MaterialField]:
        """The material of a group of cells, by its id. None asks for that of [material] itself."""
        if group not in self._known:
            names = self.equation.parameters
            self._known[group] = {name: self._field(name, group) for name in names}
        return self._known[group]

    def _speeds(self, values: dict[str, Array], points: Array) -> WaveSpeeds:
        if self.equation.phase_speeds:  # They exist only if the stiffness is positive definite.
            checked_medium(self.equation, values, list(points.T))
        return WaveSpeeds.of(self.equation, values, points.shape[1]).dispersed(
            self.case, self.box, values
        )

    def _field(self, name: str, group: int | None) -> MaterialField:
        material, named = self.case.material, self.gmsh.groups.cells if self.gmsh else {}
        if self.layered:
            named = self.layered.strata.regions
        key, value = f"material.{name}", material.value(name, self.equation)
        own = {str(group), *(title.casefold() for title, ids in named.items() if group in ids)}
        for title, region in material.regions.items():
            if title.casefold() in own and region.parameter(name) is not None:
                key, value = f"material.regions.{title}.{name}", region.parameter(name)
        if value is None:
            raise InputError(
                f"{key}: missing, and the case's regions do not cover the mesh. "
                "Give it in [material], or add the other regions."
            )
        parameter, box = self.equation.parameters[name], self.box
        found = MaterialField.of(key, value, parameter, box.shape[1], None if self.gmsh else box)
        if not (self.gmsh or self.layered) and not isinstance(found.value, Formula):
            found.value.require_cover(box)
        return found
