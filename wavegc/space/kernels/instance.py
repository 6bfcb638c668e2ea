"""From the templates in include/ to one compiled kernel, and the arguments that it takes."""

from __future__ import annotations

import ctypes
import re
from collections.abc import Callable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from wavegc.solvers.native import compile_library
from wavegc.solvers.system import Values
from wavegc.space.kernels.cells import Discretisation
from wavegc.space.kernels.reference import lagrange

Constants = Mapping[str, Any]
Kernel = Callable[[object, int, int], None]  # (the Call by reference, first stage, last stage)

_HEADERS = ("simd", "tensor", "call", "gather", "laws", "cell", "faces", "product")
_NUMBERS = {"float64": "double, 1", "complex128": "double, 2", "complex64": "float, 2"}
_TYPES = {"b": "bool", "i": "int", "f": "double"}
_INSTANCE = """
// Unnamed, or the dynamic loader would let all kernels share the first one's tables.
namespace {{
struct Instance {{
    using Simd = ::Simd<{number}>;
{constants}
}};
}}

extern "C" void apply(const Call<Instance::Simd::Real>* call, int first_stage, int last_stage) {{
    Product<Instance>::run(*call, first_stage, last_stage);
}}
"""


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Call(ctypes.Structure):
    """The structure of the same name in call.hpp."""

    _fields_ = (
        *_fields(ctypes.c_double * 2, "m c scale mass damping"),
        *_fields(ctypes.c_int64, "stiff damped"),
        *_fields(ctypes.c_void_p, "x y"),
        *_fields(ctypes.c_int64, "owned_rows local_rows"),
        ("batch_ends", ctypes.c_int64 * 4),
        *_fields(ctypes.c_void_p, "nodes metric moduli inertia friction"),
        *_fields(ctypes.c_void_p, "lumped_mass lumped_damping"),
        ("side_count", ctypes.c_int64),
        *_fields(ctypes.c_void_p, "side_rows side_starts side_columns side_values"),
        *_fields(ctypes.c_void_p, "neighbours face_data traces"),
    )

    def weigh(self, m: complex, c: complex, k: complex) -> None:
        """Ask for m M + c C + k K."""
        scale = k or 1
        weights = {"m": m, "c": c, "scale": scale, "mass": m / scale, "damping": c / scale}
        for name, weight in weights.items():
            setattr(self, name, (weight.real, weight.imag))
        self.stiff, self.damped = bool(k), bool(c)


def constants(problem: Discretisation, arrays: Mapping[str, Values]) -> Constants:
    """What the templates know at compile time. An array that is absent has no points."""
    line = problem.line
    B, slopes = line.tabulate(), line.tabulate(derivative=True)
    points = {
        f"{name}_points": arrays[name].shape[-3] if name in arrays else 0
        for name in ("metric", "moduli", "inertia", "friction", "face_data")
    }
    return points | {
        "dim": problem.dim,
        "n": len(line.nodes),
        "components": problem.components,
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


def compile_kernel(known: Constants, dtype: np.dtype[Any]) -> Kernel:
    lines = "\n".join(_declaration(name, np.asarray(value)) for name, value in known.items())
    source = _templates() + _INSTANCE.format(number=_NUMBERS[dtype.name], constants=lines)
    kernel = compile_library(source, f"cells-{known['dim']}d-q{known['n'] - 1}-{dtype.name}").apply
    kernel.restype = None
    return kernel


def aligned(size: int, dtype: Any) -> Values:
    """Zeros that start on a cache line."""
    itemsize = np.dtype(dtype).itemsize
    memory = np.zeros(size * itemsize + 64, dtype=np.uint8)
    return memory[-memory.ctypes.data % 64 :][: size * itemsize].view(dtype)


def _declaration(name: str, value: Values) -> str:
    extents = "".join(f"[{extent}]" for extent in value.shape)
    text = str(value.tolist()).lower().replace("[", "{").replace("]", "}")
    return f"    static constexpr {_TYPES[value.dtype.kind]} {name}{extents} = {text};"


@cache
def _templates() -> str:
    """The headers as one text, so that the cache of compiled kernels notices a change in any."""
    folder = files("wavegc.space.kernels") / "include"
    text = "".join((folder / f"{name}.hpp").read_text(encoding="utf-8") for name in _HEADERS)
    return re.sub(r'^#(pragma once|include ".*")$', "", text, flags=re.MULTILINE)
