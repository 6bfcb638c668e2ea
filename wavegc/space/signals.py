"""Time-dependent vectors (signals), such as loads and Dirichlet values, from formulas."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from wavegc.arrays import Array, Indices, Vector
from wavegc.formulas.formula import Formula
from wavegc.solvers.core.system import Pulse, Signal
from wavegc.space.quadrature.fields import FormulaField
from wavegc.space.quadrature.functionals import Functional

_LATTICE_POINTS = 256


def field_signal(
    field: FormulaField, functional: Functional, rows: Indices, bounds: Array, comm: MPI.Comm
) -> list[Signal]:
    """The functional's values on `rows`: a list of one signal, or empty if they are all zero.

    A field that is a sum of shape(x) · pulse(t) is integrated now, and any other at each call.
    """
    terms = field.separated()
    if terms is not None:
        vectors = [functional(shape, None) for shape, _ in terms]
        return separable_signal(vectors, [pulse_of(pulse) for _, pulse in terms], rows, comm)

    def at(t: float, derivative: int) -> Vector:
        return functional(field.rate(derivative), t)

    return [Signal(rows, at, lambda times: probe(field, bounds, times))]


def separable_signal(
    vectors: Sequence[Vector], pulses: Sequence[Pulse], rows: Indices, comm: MPI.Comm
) -> list[Signal]:
    """The sum of vector · pulse(t), kept on those of the rows where a vector is not zero."""
    sizes = np.array([np.abs(vector).max(initial=0) for vector in vectors])
    comm.Allreduce(MPI.IN_PLACE, sizes, op=MPI.MAX)
    kept = np.flatnonzero(sizes).tolist()
    if not kept:
        return []
    used = np.any([vectors[i] != 0 for i in kept], axis=0)
    shapes = np.array([vectors[i][used] for i in kept])

    def at(t: float, derivative: int) -> Vector:
        return np.array([pulses[i](t, derivative) for i in kept]) @ shapes

    def samples(times: Vector) -> Array:
        return np.stack([sizes[i] * pulses[i](times, 0) for i in kept], axis=-1)

    terms = tuple(zip(shapes, (pulses[i] for i in kept), strict=True))
    return [Signal(rows[used], at, samples, terms=terms)]


def pulse_of(formula: Formula) -> Pulse:
    return lambda times, derivative: formula.derivative("t", derivative)(None, times)


def probe(field: FormulaField, bounds: Array, times: Vector) -> Array:
    """A field at points spread evenly through a box, as [time, sample]; 0 where it has no value."""
    steps = np.sqrt([2, 3, 5])[: bounds.shape[1]]
    fractions = (0.5 + np.arange(_LATTICE_POINTS)[:, None] * steps) % 1
    values = field(bounds[0] + fractions * (bounds[1] - bounds[0]), np.asarray(times)[:, None])
    return np.nan_to_num(np.hstack(list(values)), posinf=0, neginf=0)
