"""From the templates in include/ to one compiled kernel, and the arguments that it takes."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable, Mapping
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
Stages = Callable[[int, int], None]  # runs the stages of product.hpp from a first to a last one

_HEADERS = ("tensor", "call", "gather", "rows", "integrands", "cell", "faces", "pml", "product")
_NUMBERS = {"float64": "double, 1", "complex128": "double, 2", "complex64": "float, 2"}
_TYPES = {"b": "bool", "i": "int", "f": "double"}
_INSTANCE = """
// Unnamed, or the dynamic loader would let all kernels share the first one's tables.
namespace {{
struct Instance {{
{constants}
    using Simd = ::Simd<{number}, vector_bytes(components * power(n, dim))>;
}};
}}

extern "C" void apply(const KernelArguments<Instance::Simd::Real>* call, int first, int last) {{
    Product<Instance>::run(*call, first, last);
}}
"""


def fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class KernelArguments(ctypes.Structure):
    """The structure of the same name in call.hpp."""

    _fields_ = (
        *fields(ctypes.c_double * 2, "m c scale mass damping"),
        *fields(ctypes.c_int64, "stiff damped"),
        *fields(ctypes.c_void_p, "x y"),
        *fields(ctypes.c_int64, "owned_rows local_rows"),
        ("batch_ends", ctypes.c_int64 * 3),
        *fields(ctypes.c_void_p, "blocks blocks_due nodes metric moduli inertia friction"),
        *fields(ctypes.c_void_p, "reaction lumped_mass lumped_damping lumped_reaction"),
        ("side_count", ctypes.c_int64),
        *fields(ctypes.c_void_p, "side_rows side_starts side_columns side_values"),
        ("gain", ctypes.c_double * 2),
        *fields(ctypes.c_void_p, "rates traced traced_due neighbours face_data traces"),
    )


class Program:
    """A problem's arrays, and a kernel for them in each type of number, compiled on first use."""

    def __init__(self, problem: Discretisation, arrays: Mapping[str, Values]) -> None:
        self.layout, self.arrays = problem.layout, arrays
        self.law, self.constants = problem.equation.law.name, _constants(problem, arrays)
        self._kernels: dict[np.dtype[Any], tuple[Any, KernelArguments]] = {}
        self._single: dict[str, Values] = {}

    def stages(self, weights: Weights, x: Values, y: Values, gain: complex = 0) -> Stages:
        """y = (m M + c C + k K) x between local vectors, with every argument in place. Collective.

        The result holds bare addresses: it is valid as long as x, y and this program live.
        """
        if x.dtype not in self._kernels:
            with together(self.layout.halo.comm):
                kernel = _compile(self.law, self.constants, x.dtype)
                self._kernels[x.dtype] = kernel, self._call(x.dtype)
        kernel, template = self._kernels[x.dtype]
        call = KernelArguments.from_buffer_copy(template)
        m, c, k = weights
        scale = k or 1
        numbers = {"m": m, "c": c, "scale": scale, "mass": m / scale, "damping": c / scale}
        for name, number in (numbers | {"gain": gain}).items():
            setattr(call, name, (number.real, number.imag))
        call.stiff, call.damped = bool(k), bool(c)
        call.x, call.y = x.ctypes.data, y.ctypes.data
        return partial(kernel, ctypes.byref(call))

    def _call(self, dtype: np.dtype[Any]) -> KernelArguments:
        arrays = dict(self.arrays)
        if dtype == np.complex64:
            self._single = {n: a.astype(np.float32) for n, a in arrays.items() if a.dtype == float}
            arrays |= self._single
        return KernelArguments(
            owned_rows=self.layout.halo.owned_rows,
            local_rows=self.layout.halo.local_rows,
            batch_ends=self.layout.batch_ends,
            side_count=len(arrays.get("side_rows", ())),
            **{name: array.ctypes.data for name, array in arrays.items()},
        )


def _constants(problem: Discretisation, arrays: Mapping[str, Values]) -> Constants:
    """What the templates know at compile time. An array that is absent has no points."""
    line = problem.line
    B, slopes = line.tabulate(), line.tabulate(derivative=True)
    points = {
        f"{name}_points": arrays[name].shape[-3] if name in arrays else 0
        for name in ("metric", "moduli", "inertia", "friction", "reaction", "rates", "face_data")
    }
    return points | {
        "dim": problem.dim,
        "n": len(line.nodes),
        "components": problem.components,
        "laplacian": problem.equation.law.is_laplacian,
        "has_reaction": problem.medium.reaction is not None,
        "lumped": problem.lumped,
        "rectangular": problem.rectangular,
        "run": problem.layout.run,
        "position": problem.layout.position,
        "weights": line.weights,
        "interpolation": B,
        "derivative": lagrange(line.points, line.points, derivative=True),
        "mass": B.T * line.weights @ B,
        "stiffness": slopes.T * line.weights @ slopes,
        "end_slopes": line.tabulate(line.nodes, derivative=True)[0],
    }


def _compile(law: str, known: Constants, dtype: np.dtype[Any]) -> Any:
    source = header_text("simd", f"laws/{law}", *_HEADERS)
    source += _INSTANCE.format(number=_NUMBERS[dtype.name], constants=declarations(known))
    kernel = compile_library(source, f"cells-{known['dim']}d-q{known['n'] - 1}-{dtype.name}").apply
    kernel.restype = None
    return kernel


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
