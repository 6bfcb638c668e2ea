"""How well a mesh and a step resolve a case's waves, by the leading term of the phase error.

With c(n) = n!² / ((2n)! (2n+1)!), a step of m stages is the (m, m) Padé approximant and errs by
c(m) (ωτ)^2m in the frequency. Elements of degree r err by c(r) (kh)^2r / 2, and r times less with
the lumped mass.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from wavegc.case.schema import Case
from wavegc.mesh.geometry import CellMaps
from wavegc.model.discretise import Model
from wavegc.model.spectrum import Band, band
from wavegc.solvers.galerkin.scheme import Scheme
from wavegc.space.elements import cell_values

# Relative phase errors at the highest frequency; at the dominant one they are far smaller.
TOLERABLE, GOOD = 2e-2, 1e-3


@dataclass(frozen=True)
class Resolution:
    """Extremes over the whole mesh. `crossing` is the longest time a wave takes over a cell."""

    case: Case
    band: Band | None
    slowest: float
    fastest: float
    crossing: float

    @classmethod
    def of(cls, model: Model) -> Resolution:
        """Measure a model's speeds, cells and frequencies. Collective."""
        extremes = np.max([_extremes(part) for part in model.parts], axis=0)
        model.mesh.comm.Allreduce(MPI.IN_PLACE, extremes, op=MPI.MAX)
        slowest, fastest, crossing = np.abs(extremes).tolist()
        waves = band(model.case, model.domain.bounds, slowest)
        return cls(model.case, waves, slowest, fastest, crossing)

    @property
    def longest_step(self) -> float:
        time = self.case.time
        return min(time.step, time.end) if time.step else float(np.diff(time.nodes or ()).max())

    def points_a_wavelength(self, frequency: float) -> float:
        """The nodes a wavelength, in the cell that has the fewest."""
        return self.case.space.degree / (frequency * self.crossing)

    def steps_a_period(self, frequency: float) -> float:
        return 1 / (frequency * self.longest_step)

    def points_needed(self, phase_error: float) -> float:
        r = self.case.space.degree
        gain = 2 * (r if self.case.space.mass == "lumped" else 1)
        return r * _divisions_per_cycle(r, gain * phase_error)

    def steps_needed(self, phase_error: float) -> float:
        return _divisions_per_cycle(Scheme.parse(self.case.time.scheme).stages, phase_error)

    def good_cell_size(self, frequency: float) -> float:
        """The size that gives the phase error GOOD where the material is slowest."""
        wavelength = self.slowest / frequency
        return _rounded_down(self.case.space.degree * wavelength / self.points_needed(GOOD))

    def good_step(self, frequency: float) -> float:
        return _rounded_down(1 / (frequency * self.steps_needed(GOOD)))


def _extremes(part: Model) -> list[float]:
    """On this rank: minus the lowest speed, the highest, and the longest time across a cell."""
    keys = part.material if part.equation.phase_speeds else part.equation.speeds
    values = {key: cell_values(part.material[key]) for key in keys}
    slow, fast = part.equation.speed_range(values, part.mesh.geometric_dimension)
    speeds = slow.min(axis=1)
    crossings = cell_sizes(part) / speeds
    return [-speeds.min(initial=np.inf), fast.max(initial=0), crossings.max(initial=0)]


def cell_sizes(model: Model) -> NDArray[np.float64]:
    """The length of each owned cell along its longest axis."""
    maps = CellMaps.of(model.mesh)
    cells = np.arange(len(maps.nodes))
    centres = np.tile(maps.reference.mean(axis=0), (len(cells), 1))
    return np.linalg.norm(maps.jacobians(cells, centres), axis=1).max(axis=1)


def _divisions_per_cycle(n: int, error: float) -> float:
    """The cells a wavelength, or steps a period, N at which c(n) (2π / N)^2n equals the error."""
    c = math.factorial(n) ** 2 / (math.factorial(2 * n) * math.factorial(2 * n + 1))
    return 2 * math.pi * (c / error) ** (1 / (2 * n))


def _rounded_down(value: float) -> float:
    """Round down to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit) * unit:.2g}")
