"""Loads and Dirichlet data written in UFL, as the time-dependent vectors that stepping takes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from firedrake.assemble import get_assembler
from ufl.algorithms import expand_derivatives, extract_type

from wavegc.arrays import Indices, Vector
from wavegc.errors import InputError
from wavegc.solvers.core.system import Signal
from wavegc.space.assembly import to_vector

Load: TypeAlias = ufl.BaseForm | Callable[[float, int], ufl.BaseForm]
# Arbitrary, in radians over the mesh's size. They define the test fields of `_signal`.
_WAVE_VECTORS = np.array([[2.3, 1.1, 0.7], [-1.3, 2.9, 1.7], [7.9, -5.3, 6.1]])


def load_signal(V: Any, f: Load, time: Any) -> Signal:
    """`f` is a linear form that may contain the Constant `time`, or maps (t, n) to such a form."""

    def assembler(form: Any) -> Callable[[], Vector]:
        if form == 0 or (isinstance(form, ufl.Form) and form.empty()):
            return lambda: np.zeros(len(rows))
        if not isinstance(form, ufl.BaseForm) or _spaces(form) != [V]:
            raise InputError("f must be a linear form on V, such as g * TestFunction(V) * dx.")
        assemble = get_assembler(form).assemble
        return lambda: to_vector(assemble())

    @cache
    def derived(order: int) -> Callable[[], Vector]:
        return assembler(_derivative(f, time, order))

    def at(t: float, order: int) -> Vector:
        _set_time(time, t)
        return derived(order)() if isinstance(f, ufl.BaseForm) else assembler(f(t, order))()

    rows = np.arange(V.dof_dset.layout_vec.getLocalSize())
    return _signal(V, rows, at)


def fixed_rows(V: Any, bcs: Sequence[fd.DirichletBC]) -> Indices:
    """The owned rows that the Dirichlet conditions constrain."""
    free = fd.Function(V)
    for part in free.dat:
        part.data_wo[...] = 1
    for bc in bcs:
        bc.zero(free)
    return np.flatnonzero(to_vector(free) == 0)


def boundary_signal(V: Any, bcs: Sequence[fd.DirichletBC], rows: Indices, time: Any) -> Signal:
    """The Dirichlet values. Where two conditions meet, the later one applies, as in Firedrake."""
    values = fd.Function(V)

    @cache
    def derived(order: int) -> list[fd.DirichletBC]:
        if not order:
            return list(bcs)
        return [bc.reconstruct(g=_derivative(boundary_data(bc), time, order)) for bc in bcs]

    @lru_cache(maxsize=8)
    def at(t: float, order: int) -> Vector:
        _set_time(time, t)
        for bc in derived(order):
            bc.apply(values)
        return to_vector(values)[rows]

    def steady(t: float, order: int) -> Vector:
        return at(0, 0) * (order == 0)

    if not any(depends_on(boundary_data(bc), time) for bc in bcs):
        return Signal(rows, steady, lambda times: np.ones((len(times), 1)))
    return _signal(V, rows, at)


def boundary_data(bc: fd.DirichletBC) -> Any:
    """The expression as it was given: `function_arg` is only its value at one time."""
    data = bc._original_arg
    return ufl.as_tensor(data) if isinstance(data, Sequence | np.ndarray) else ufl.as_ufl(data)


def depends_on(expression: Any, time: Any) -> bool:
    """Whether a form or an expression contains the Constant `time`."""
    return any(terminal is time for terminal in extract_type(expression, ufl.classes.Terminal))


def _derivative(expression: Any, time: Any, order: int) -> Any:
    if not order:
        return expression
    if isinstance(expression, fd.Cofunction) or not depends_on(expression, time):
        return 0
    variable = ufl.variable(time)
    expression = ufl.replace(expression, {time: variable})
    for _ in range(order):
        expression = expand_derivatives(ufl.diff(expression, variable))
    return expression


def _set_time(time: Any, t: float) -> None:
    if time is not None:
        time.assign(t)


def _spaces(form: ufl.BaseForm) -> list[Any]:
    return [argument.function_space() for argument in form.arguments()]


def _signal(V: Any, rows: Indices, at: Callable[[float, int], Vector]) -> Signal:
    """A signal whose probe, for step control, is its inner product with a few plane waves.

    Unlike single rows of the vector, these do not depend on the partition.
    """
    mesh = V[0].mesh()

    @cache
    def fields() -> Vector:
        x, dim = fd.SpatialCoordinate(mesh), mesh.geometric_dimension
        size = fd.assemble(fd.Constant(1) * fd.dx(mesh)) ** (1 / mesh.topological_dimension)
        phases = np.arange(1, 1 + np.prod(V.value_shape, dtype=int)).reshape(V.value_shape)
        moments = []
        for wave in _WAVE_VECTORS:
            phase = fd.dot(fd.Constant(wave[:dim] / size), x)
            field = np.vectorize(lambda k, phase=phase: fd.cos(phase + int(k)), "O")(phases)
            moments.append(to_vector(fd.Function(V).interpolate(ufl.as_tensor(field.tolist()))))
        return np.array(moments)[:, rows]

    @lru_cache(maxsize=2**14)
    def sample(t: float) -> Vector:
        return mesh.comm.allreduce(fields() @ at(t, 0))

    def probe(times: Vector) -> Vector:
        return np.array([sample(t) for t in times])

    return Signal(rows, at, probe, costly=True)
