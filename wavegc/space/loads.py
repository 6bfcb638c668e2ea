"""The right-hand side f(t): sources, Neumann data, and what a manufactured solution needs."""

from __future__ import annotations

import numpy as np

from wavegc.arrays import Array, Indices
from wavegc.case.schema import Case
from wavegc.case.sources import Source
from wavegc.case.wavelets import wavelet
from wavegc.collective import together
from wavegc.formulas.formula import Formula
from wavegc.physics.manufactured import source_and_flux
from wavegc.solvers.core.system import Signal
from wavegc.space.boundaries import Side, ids_of
from wavegc.space.points import Probe
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functional, Functionals
from wavegc.space.quadrature.sampler import Sampler
from wavegc.space.signals import field_signal, separable_signal

Term = tuple[FormulaField, Functional]


def loads(
    case: Case, sides: list[Side], exact: FormulaField | None, integrals: Functionals, bounds: Array
) -> tuple[Signal, ...]:
    """The time-dependent vectors whose sum is f(t)."""
    sampler = integrals.sampler
    terms = _given(case, sides, integrals)
    if exact is not None:
        terms += _manufactured(case, sides, exact, integrals)
    signals = _point_sources(case.sources, sampler)
    for field, functional in terms:
        signals += field_signal(field, functional, _all_rows(sampler), bounds, sampler.mesh.comm)
    return tuple(signals)


def _given(case: Case, sides: list[Side], integrals: Functionals) -> list[Term]:
    volume: list[Term] = [
        (FormulaField(source.expression, f"source.{i}.expression"), integrals.source)
        for i, source in enumerate(case.sources)
        if source.expression is not None
    ]
    return volume + [
        (side.value, integrals.traction(side.ids))
        for side in sides
        if side.type == "neumann" and side.value is not None
    ]


def _manufactured(
    case: Case, sides: list[Side], u: FormulaField, integrals: Functionals
) -> list[Term]:
    """The load that makes u the solution, with its data on Neumann and absorbing sides."""
    absorbing, natural = ids_of(sides, "absorbing"), ids_of(sides, "neumann", "absorbing")
    terms = [(u.rate(), integrals.impedance(absorbing))] if absorbing else []
    material = {name: case.material.value(name, case.physics) for name in case.physics.parameters}
    formulas = tuple(value for value in material.values() if isinstance(value, Formula))
    rough = case.material.regions or len(formulas) < len(material) or integrals.medium.anisotropy
    if rough or FormulaField(formulas + u.formulas, u.key).is_piecewise:
        # Where the flux jumps, f has a part on the interface, which only the weak form sees.
        terms += [(u.rate(2), integrals.inertia), (u, integrals.stiffness)]
        damped = integrals.medium.friction is not None
        return [*terms, (u.rate(), integrals.friction)] if damped else terms
    dim = integrals.sampler.mesh.geometric_dimension
    f, flux = source_and_flux(integrals.equation, material, u.formulas, dim)
    terms.append((FormulaField(tuple(f), u.key), integrals.source))
    if natural:
        entries = tuple(entry for row in flux for entry in row)
        terms.append((FormulaField(entries, u.key), integrals.normal_flux(natural)))
    return terms


def _point_sources(sources: tuple[Source, ...], sampler: Sampler) -> list[Signal]:
    """One signal for each distinct wavelet."""
    numbered = {i: source for i, source in enumerate(sources) if source.position is not None}
    if not numbered:
        return []
    V, comm, points = sampler.space, sampler.mesh.comm, list(numbered.values())
    positions = np.array([source.position for source in points])
    probe = Probe(V, positions, [f"source.{i}.position" for i in numbered])
    forces = np.zeros((len(points), V.block_size))
    moments = np.zeros((*forces.shape, positions.shape[1]))
    groups: dict[object, list[int]] = {}
    for i, source in enumerate(points):
        groups.setdefault((source.wavelet, source.frequency, source.delay), []).append(i)
        if source.moment is not None:
            moments[i] = source.amplitude * np.array(source.moment)
        else:
            forces[i] = source.amplitude * np.array(source.direction or 1.0)
    with together(comm):
        pulses = [wavelet(points[members[0]]) for members in groups.values()]
    signals, rows = [], _all_rows(sampler)
    for members, pulse in zip(groups.values(), pulses, strict=True):
        chosen = np.zeros((len(points), 1))
        chosen[members] = 1
        couples = chosen[:, None] * moments if moments[members].any() else None
        signals += separable_signal([probe.load(chosen * forces, couples)], [pulse], rows, comm)
    return signals


def _all_rows(sampler: Sampler) -> Indices:
    return np.arange(sampler.space.node_set.size * sampler.space.block_size)
