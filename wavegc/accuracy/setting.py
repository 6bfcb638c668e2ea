"""All that the choices need to know of a case: its material, its waves and their paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wavegc.accuracy.material.fluids import with_fluids
from wavegc.accuracy.material.levelled import LevelledBox
from wavegc.accuracy.material.profiles import Profile
from wavegc.accuracy.material.survey import MaterialSurvey
from wavegc.accuracy.spectra import Spectrum, spectra
from wavegc.accuracy.surfaces import SurfaceFit
from wavegc.arrays import Array
from wavegc.case.checks import check_dimension
from wavegc.case.schema import Case, Condition
from wavegc.case.stations import receivers, shot_cases, source_positions
from wavegc.errors import InputError
from wavegc.mesh.faces import side_keys
from wavegc.mesh.layered.strata import Strata
from wavegc.mesh.validity import valid_mesh
from wavegc.readers.gmsh import GmshMesh

OPEN = ("pml", "absorbing")
_MOST_SHOTS = 32  # of a survey, whose receivers stand for those of all

# In dominant wavelengths. A receiver this near to a point source is as good as on it.
_AT_SOURCE, _AT_SOURCE_IN_A_SPREAD = 1 / 100, 1 / 8


@dataclass(frozen=True)
class Setting:
    """Each part is worked out when it is first asked for. Nothing here is collective."""

    case: Case
    box: Array  # the lower and the upper corner, [2, dim]
    gmsh: GmshMesh | None
    material: MaterialSurvey

    @classmethod
    def of(cls, case: Case) -> Setting:
        gmsh = None if case.mesh.file is None else valid_mesh(case.mesh.file)
        corners = gmsh.vertices if gmsh else np.array(case.mesh.box, float)
        box = np.array([corners.min(axis=0), corners.max(axis=0)])
        check_dimension(case, box.shape[1])
        layered = LevelledBox(Strata.of(case)) if case.mesh.is_layered else None
        if layered:
            box[1, -1] = layered.strata.samples[1][0].max()
        return cls(case, box, gmsh, with_fluids(MaterialSurvey(case, box, gmsh, layered)))

    @property
    def dim(self) -> int:
        return int(self.box.shape[1])

    @property
    def is_simplex(self) -> bool:
        return self.gmsh.cells.shape[1] == self.dim + 1 if self.gmsh else self.case.mesh.simplex

    @property
    def is_elastic(self) -> bool:
        return self.material.equation.is_vector

    @cached_property
    def profiles(self) -> list[Profile]:
        """One for each axis, or none where the material is not known all over the bounding box."""
        try:
            return [Profile.of(self.material, axis) for axis in range(self.dim)]
        except InputError:
            if self.gmsh is None:
                raise
            return []

    @cached_property
    def depth_axis(self) -> int:
        """The axis across which a box's material is most layered; the last one in a tie."""
        if self.material.layered:
            return self.dim - 1
        return max(reversed(range(self.dim)), key=lambda axis: self.profiles[axis].layering)

    @cached_property
    def is_uniform(self) -> bool:
        constant = all(np.ptp(values) == 0 for values in self.material.values.values())
        return constant and all(one.size == 1 for line in self.profiles for one in line.logs)

    @cached_property
    def side_keys(self) -> list[str]:
        """The key of [boundary] on each side of the bounding box, in the order of `SIDES`."""
        if self.gmsh is None:
            return side_keys(self.case, self.dim)
        keys, corners = ["default"] * 2 * self.dim, self.gmsh.vertices[self.gmsh.walls]
        gaps = np.abs(corners[..., None] - self.box.T).max(axis=1).reshape(len(corners), -1)
        named = {name.casefold(): ids for name, ids in self.gmsh.groups.facets.items()}
        for key in self.case.boundary:
            ids = named.get(key.casefold(), [int(key)] if key.isdecimal() else [])
            own = gaps[np.isin(self.gmsh.wall_ids, ids)]
            for side in np.flatnonzero((own < 1e-9 * np.ptp(self.box, axis=0).max()).any(axis=0)):
                keys[side] = key
        return keys

    @property
    def sides(self) -> list[Condition]:
        return [self.case.boundary[key] for key in self.side_keys]

    @property
    def side_types(self) -> list[str]:
        """For a box, each side's. For a Gmsh mesh, all that the case names."""
        return [side.type for side in (self.case.boundary.values() if self.gmsh else self.sides)]

    @cached_property
    def sources(self) -> Array:
        """The positions [n, dim] of the point sources, of all shots."""
        return np.vstack([self._sources_of(shot) for shot in shot_cases(self.case)])

    def _sources_of(self, shot: Case) -> Array:
        return np.reshape([*source_positions(shot).values()], (-1, self.dim))

    @cached_property
    def _spreads(self) -> list[tuple[Array, Array]]:
        """The sources and the receivers of each shot, or of some from the first to the last."""
        shots = shot_cases(self.case)
        some = np.linspace(0, len(shots) - 1, min(len(shots), _MOST_SHOTS)).round().astype(int)
        return [(self._sources_of(shots[i]), receivers(shots[i], self.dim).positions) for i in some]

    @cached_property
    def plain_sources(self) -> Array:
        """The same in the box in which the faces are chosen."""
        return self.material.in_plain_box(self.sources)

    @cached_property
    def surfaces(self) -> SurfaceFit | None:
        """Those of a layered box."""
        if self.material.layered is None:
            return None
        wavenumber = self.dominant / float(self.material.speeds.slowest.min())
        return SurfaceFit(self.material.layered.strata, wavenumber)

    @property
    def has_couples(self) -> bool:
        """Whether a source is one of couples, or a receiver reads the gradient: the same thing."""
        has_moment = any(source.moment for source in self.case.sources)
        return self.reads_gradient or has_moment or self.material.has_fluid  # u is a gradient there

    @property
    def reads_gradient(self) -> bool:
        return self.is_elastic and not {"p", "strain"}.isdisjoint(self.case.receivers.record)

    @cached_property
    def receivers(self) -> Array:
        """In a survey, those of one shot after another."""
        return np.vstack([stations for _, stations in self._spreads])

    @cached_property
    def nearest_sources(self) -> Array:
        """For each receiver, the nearest point source of its shot. There must be one."""
        return np.vstack([own[KDTree(own).query(stations)[1]] for own, stations in self._spreads])

    @cached_property
    def offsets(self) -> Array:
        """Each receiver's distance from the nearest point source."""
        if not (len(self.sources) and len(self.receivers)):
            return np.full(len(self.receivers), np.inf)
        return np.asarray(np.linalg.norm(self.receivers - self.nearest_sources, axis=1))

    @cached_property
    def blind_radius(self) -> float:
        """The accuracy does not count the receivers that are nearer to a point source than this.

        The field is singular at the source, so a trace there has no limit. Where a long spread of
        receivers runs over the source, those within a wavelength would drown all the others.
        """
        if not np.isfinite(self.offsets).any():
            return 0.0
        speed = float(self.material.speeds_at(self.sources).slowest.min())
        wavelength = 2 * np.pi * speed / self.dominant
        is_spread = np.mean(self.offsets > wavelength) >= 0.75 and len(self._spreads[0][1]) >= 20
        if is_spread and self.offsets.min() < _AT_SOURCE_IN_A_SPREAD * wavelength:
            return wavelength
        return _AT_SOURCE * min(wavelength, float(np.ptp(self.box, axis=0).max()))

    @property
    def is_counted(self) -> NDArray[np.bool_]:
        """For each receiver, whether the accuracy counts it."""
        return self.offsets >= self.blind_radius

    @cached_property
    def spectra(self) -> list[Spectrum]:
        # A fast wave turns into a slow one of its frequency wherever it is reflected.
        keeps_its_kind = self.is_uniform and all(kind == "pml" for kind in self.side_types)

        def speed_at(points: Array) -> float:
            speeds = self.material.speeds_at(points)
            return float((speeds.slowest if keeps_its_kind else speeds.fastest).max())

        # Guided and scattered waves favour the high part of a band, and a ghost does so twice.
        has_ghost = ("neumann" if self.material.has_fluid else "dirichlet") in self.side_types
        tilt = 2 if has_ghost else 1
        return spectra(self.case, self.box, self.sources, speed_at, tilt + 2 * self.reads_gradient)

    @cached_property
    def dominant(self) -> float:
        """The highest of the dominant angular frequencies."""
        return max(spectrum.dominant for spectrum in self.spectra)
