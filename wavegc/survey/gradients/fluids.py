"""Sources and receivers in a fluid, whose own rows depend on its material.

A receiver reads grad χ / density. A force is the transpose of that, and a moment acts through the
compressibility. Each cell that touches the point has a share, with the coefficient of that cell.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from wavegc.arrays import Array
from wavegc.case.stations import Stations
from wavegc.case.wavelets import wavelet
from wavegc.mesh.geometry import tabulate
from wavegc.model.fluids.coupled import CoupledModel
from wavegc.model.fluids.probe import PotentialProbe
from wavegc.model.fluids.pulses import FilteredPulse, TwiceIntegrated
from wavegc.model.fluids.receivers import touch
from wavegc.model.model import Model, placed_sources
from wavegc.model.receivers import ReceiverArray
from wavegc.output.traces import Traces
from wavegc.solvers.core.system import Pulse
from wavegc.space.elements import coefficient_space
from wavegc.survey.gradients.adjoint import Adjoint, AdjointShot
from wavegc.survey.gradients.coefficients import MediumDerivative

_INERTIA, _MODULUS = 0, 1  # among the coefficients of the fluid's medium


class _PairProbe(PotentialProbe):
    """Keeps apart each pair of a point and a cell that touches it. Pairs are numbered by rank."""

    def __init__(self, fluid: Model, positions: Array) -> None:
        super().__init__(fluid, positions)
        self.points = np.concatenate(self._comm.allgather(self._points))  # of all pairs
        self._own = (self._comm.exscan(len(self._points)) or 0) + np.arange(len(self._points))

    def rows(self, gradient: bool) -> sparse.csr_array:
        """Each pair's share of grad χ or of χ, as [pair and entry, owned row]. Collective."""
        values = self._slopes() if gradient else self._shares()[:, None]
        count, width = values.shape[1:]
        rows = (count * self._own[:, None] + np.arange(count)).ravel()
        shape = count * len(self.points), self._space.node_set.size
        cells = self._cells.repeat(count)
        nodes, part = self._to_owners(rows, cells, values.reshape(-1, width), shape[0])
        return sparse.csr_array((part.data, nodes[part.indices], part.indptr), shape=shape)

    def add_transposed(self, by_pair: Array, by_nodal: Array) -> None:
        """From a derivative by a coefficient at the pairs to that by its values [cell, node]."""
        space = coefficient_space(self._fluid.mesh, self._fluid.case.space.degree)
        np.add.at(by_nodal, self._cells, by_pair[self._own, None] * tabulate(space, self._xi))


class FluidPoints:
    """Collects their share of the derivative by the fluid's media. All methods are collective."""

    def __init__(self, model: CoupledModel) -> None:
        self._solid, self._fluid = model.pieces.solid, model.pieces.fluid
        self._totals: dict[tuple[int, int], Array] = {}  # by the term of Q, and the coefficient

    def add(self, adjoint: Adjoint, shot: AdjointShot) -> float:
        """Run the shot both ways, and return its misfit."""
        model, comm = shot.model, self._fluid.mesh.comm
        sources = [one for one in placed_sources(model.case, model.domain) if one.position]
        places = np.reshape([one.position for one in sources], (-1, model.domain.bounds.shape[1]))
        pulses: list[Pulse] = []
        shares = []
        for number in np.flatnonzero(~touch(self._solid, places)):
            source, probe = sources[number], _PairProbe(self._fluid, places[[number]])
            strength = source.direction or np.array(source.moment)[0, :1]
            weights = sparse.kron(sparse.eye_array(len(probe.points)), [strength], "csr")
            rows = -source.amplitude * weights @ probe.rows(gradient=bool(source.direction))
            for key, pulse in self._pulses(wavelet(source), bool(source.direction), probe).items():
                pulses.append(pulse)
                shares.append((key, probe, rows))
        used = np.unique(np.concatenate([np.empty(0, int), *(one.indices for *_, one in shares)]))
        value, by_loads = adjoint.add(replace(self._with_pairs(shot), pulses=pulses, rows=used))
        for (key, probe, rows), by_load in zip(shares, by_loads, strict=True):
            probe.add_transposed(comm.allreduce(rows[:, used] @ by_load), self._total(key))
        return value

    def add_to(self, derivatives: list[MediumDerivative]) -> None:
        for (term, coefficient), values in self._totals.items():
            derivatives[term].total(coefficient)[:] += values

    def _pulses(
        self, pulse: Pulse, is_force: bool, probe: _PairProbe
    ) -> dict[tuple[int, int], Pulse]:
        """Those of a source's loads, by the coefficient that each is proportional to."""
        end = self._fluid.case.time.end
        if is_force:
            return {(0, _MODULUS): TwiceIntegrated(pulse, end)}
        terms = enumerate(probe.relaxing_dilations(), start=1)
        relaxing = {(n, _INERTIA): FilteredPulse(pulse, one, end) for n, (one, _) in terms}
        return {(0, _INERTIA): pulse, **relaxing}

    def _with_pairs(self, shot: AdjointShot) -> AdjointShot:
        """The shot with a further receiver for each pair, which records its share of grad χ."""
        stations, channels = shot.array.stations, shot.array.matrix()
        places = shot.model.domain.placed(stations.positions, stations.names)
        if not len(wet := np.flatnonzero(~touch(self._solid, places))):
            return shot
        probe, count = _PairProbe(self._fluid, places[wet]), len(places)
        rows, of_pairs = probe.rows(gradient=True), wet[probe.points]
        # The solid's receivers and the fluid's have come as channels of their own.
        matrix = sparse.hstack([sparse.eye_array(places.size)] * (channels.shape[0] // places.size))
        matrix = matrix @ channels
        in_solid = sparse.csr_array((rows.shape[0], matrix.shape[1] - rows.shape[1]))
        matrix = sparse.vstack([matrix, sparse.hstack([in_solid, rows])], format="csr")
        more = Stations(
            stations.names + ("",) * len(of_pairs), np.vstack([places, places[of_pairs]])
        )
        array = ReceiverArray(more, places.shape[1:], {"u": [(0, matrix)]}, self._fluid.mesh.comm)

        def misfit(traces: Traces) -> tuple[float, Array]:
            u, shares = np.split(traces.u, [count], axis=1)
            value, derivative = shot.misfit(
                Traces(traces.time, stations.names, stations.positions, {"u": u})
            )
            by_pair = (derivative[:, of_pairs] * shares).sum(axis=(0, 2))
            probe.add_transposed(by_pair, self._total((0, _MODULUS)))
            return value, np.concatenate([derivative, 0 * shares], axis=1)

        return replace(shot, array=array, misfit=misfit)

    def _total(self, key: tuple[int, int]) -> Array:
        shape = self._fluid.space.cell_node_map().values.shape
        return self._totals.setdefault(key, np.zeros(shape))
