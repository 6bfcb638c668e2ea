"""From the templates in include/ to one compiled kernel, and the arguments that it takes."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from wavegc.arrays import Values
from wavegc.collective import together
from wavegc.kernels.cells import Discretisation
from wavegc.kernels.reference import lagrange
from wavegc.solvers.core.native import compile_library

Constants = Mapping[str, Any]
Weights = tuple[complex, complex, complex]  # of M, C and K

_HEADERS = "tensor", "call", "integrands", "cell"  # that every kernel needs
_PRODUCT_HEADERS = "gather", "rows", "faces", "pml", "product"
_COEFFICIENTS = "metric", "moduli", "inertia", "friction", "reaction", "rates", "face_data"
_NUMBERS = {"f": "float, 1", "d": "double, 1", "F": "float, 2", "D": "double, 2"}
_TYPES = {"b": "bool", "i": "int", "f": "double"}
_INSTANCE = """
// Unnamed, or the dynamic loader would let all kernels share the first one's tables.
namespace {{
struct Instance {{
{constants}
    using Simd = BatchSimd<{number}, components * power(n, dim)>;
}};
}}

EXPORT_KERNEL(Instance)
"""


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class KernelArguments(ctypes.Structure):
    """The structure of the same name in call.hpp."""

    _fields_ = (
        *fields(ctypes.c_double * 2, "m c scale mass damping"),
        *fields(ctypes.c_int64, "stiff damped"),
        *fields(ctypes.c_void_p, "x y stage_starts slots new_slots last_slots ghosts"),
        *fields(ctypes.c_void_p, "copy_starts copies metric moduli inertia friction"),
        *fields(ctypes.c_void_p, "reaction lumped_mass lumped_damping lumped_reaction"),
        ("side_count", ctypes.c_int64),
        *fields(ctypes.c_void_p, "side_rows side_starts side_columns side_values"),
        ("gain", ctypes.c_double * 2),
        *fields(ctypes.c_void_p, "rates traced traced_due neighbours face_data traces"),
    )


@dataclass(frozen=True)
class BoundKernel:
    """A kernel with its arguments. They are bare addresses, valid while the arrays live."""

    library: ctypes.CDLL
    arguments: KernelArguments

    def step(self, function: str, number: int = 0) -> Callable[[], object]:
        """A function of product.hpp, for one stage or group."""
        return partial(getattr(self.library, function), ctypes.byref(self.arguments), number)


class Program:
    """Some cells' arrays, and a kernel for them in each type of number, compiled on first use."""

    def __init__(self, problem: Discretisation, arrays: Mapping[str, Values]) -> None:
        self.problem, self.arrays = problem, arrays
        self.constants = kernel_constants(problem, arrays)
        self._libraries: dict[np.dtype[Any], ctypes.CDLL] = {}
        self._addresses: dict[np.dtype[Any], KernelArguments] = {}
        self._single: dict[str, Values] = {}

    def bound(self, weights: Weights, x: Values, y: Values, gain: complex = 0) -> BoundKernel:
        """For y = (m M + c C + k K) x. Collective."""
        if x.dtype not in self._libraries:
            library = compile_kernel(self.problem, self.constants, _PRODUCT_HEADERS, x.dtype)
            self._libraries[x.dtype], self._addresses[x.dtype] = library, self._point_at(x.dtype)
        call = KernelArguments.from_buffer_copy(self._addresses[x.dtype])
        m, c, k = weights
        scale = k or 1
        numbers = {"m": m, "c": c, "scale": scale, "mass": m / scale, "damping": c / scale}
        for name, number in (numbers | {"gain": gain}).items():
            setattr(call, name, (number.real, number.imag))
        call.stiff, call.damped = bool(k), bool(c)
        call.x, call.y = x.ctypes.data, y.ctypes.data
        return BoundKernel(self._libraries[x.dtype], call)

    def _point_at(self, dtype: np.dtype[Any]) -> KernelArguments:
        arrays = dict(self.arrays)
        if np.finfo(dtype).bits == 32:
            reals = {name: array for name, array in arrays.items() if array.dtype == float}
            self._single = self._single or {n: a.astype(np.float32) for n, a in reals.items()}
            arrays |= self._single
        addresses = {name: array.ctypes.data for name, array in arrays.items()}
        return KernelArguments(side_count=len(arrays.get("side_rows", ())), **addresses)


def kernel_constants(problem: Discretisation, arrays: Mapping[str, Values]) -> Constants:
    """What the templates know at compile time. An array that is absent has no points."""
    line = problem.line
    B, slopes = line.tabulate(), line.tabulate(derivative=True)
    points = {f"{n}_points": arrays[n].shape[-3] if n in arrays else 0 for n in _COEFFICIENTS}
    return points | {
        "dim": problem.dim,
        "n": len(line.nodes),
        "components": problem.components,
        "laplacian": problem.equation.law.is_laplacian,
        "has_reaction": problem.medium.reaction is not None,
        "lumped": problem.lumped,
        "rectangular": problem.rectangular,
        "weights": line.weights,
        "interpolation": B,
        "derivative": lagrange(line.points, line.points, derivative=True),
        "mass": B.T * line.weights @ B,
        "stiffness": slopes.T * line.weights @ slopes,
        "end_slopes": line.tabulate(line.nodes, derivative=True)[0],
    }


def compile_kernel(
    problem: Discretisation, constants: Constants, headers: tuple[str, ...], dtype: np.dtype[Any]
) -> ctypes.CDLL:
    """The last of the headers says what the kernel exports. Collective."""
    law = f"laws/{problem.equation.law.name}"
    source = kernel_source(("simd", law, *_HEADERS, *headers), constants, dtype)
    name = f"{headers[-1]}-{problem.dim}d-q{constants['n'] - 1}-{dtype.name}"
    with together(problem.layout.halo.comm):
        return compile_library(source, name)


def kernel_source(headers: tuple[str, ...], constants: Constants, dtype: np.dtype[Any]) -> str:
    """The headers, and their instance for these constants and this type of number."""
    instance = _INSTANCE.format(number=_NUMBERS[dtype.char], constants=declarations(constants))
    return header_text(*headers) + instance


def declarations(constants: Constants) -> str:
    """The lines of a C++ structure that holds them."""
    return "\n".join(_declaration(name, np.asarray(value)) for name, value in constants.items())


def _declaration(name: str, value: Values) -> str:
    extents = "".join(f"[{extent}]" for extent in value.shape)
    text = str(value.tolist()).lower().replace("[", "{").replace("]", "}")
    return f"    static constexpr {_TYPES[value.dtype.kind]} {name}{extents} = {text};"


@cache
def header_text(*names: str) -> str:
    """The headers as one text, so that the cache of compiled kernels notices a change in any."""
    folder = files("wavegc.kernels") / "include"
    text = "".join((folder / f"{name}.hpp").read_text(encoding="utf-8") for name in names)
    return re.sub(r'^#(pragma once|include ".*")$', "", text, flags=re.MULTILINE)
