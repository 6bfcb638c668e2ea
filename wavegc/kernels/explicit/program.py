"""Compile the leapfrog kernel, and describe its arguments to ctypes: see arguments.hpp."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from typing import Any

import numpy as np

from wavegc.kernels.explicit.coefficients import CURVED, STRETCHED, VARYING, CellData
from wavegc.kernels.explicit.sharing import Messages
from wavegc.kernels.instance import declarations, fields, header_text
from wavegc.solvers.core.native import compile_library

AWAKE, REACHED = 1, 2  # `Activity` in arguments.hpp
_HEADERS = ("arguments", "memory", "nodes", "filters", "uniform_solid", "force", "blocks", "steps")
_WIDTH = 'extern "C" int width(int values) { return vector_bytes(values); }'
_INSTANCE = """
// Unnamed, or the dynamic loader would let all kernels share the first one's tables.
namespace {{
struct Instance {{
{constants}
    using Real = {real};
    using Vec = VectorType<Real, lanes>::type;
}};
}}

extern "C" void take(const StepArguments<{real}>* call, const StepsToTake<{real}>* plan) {{
    LeapfrogSteps<Instance>(*call).take(*plan);
}}

extern "C" void add_forces(const StepArguments<{real}>* call) {{
    LeapfrogSteps<Instance>(*call).add_forces();
}}
"""


class SparseRows(ctypes.Structure):
    _fields_ = (("count", ctypes.c_int64), *fields(ctypes.c_void_p, "starts columns values"))


class BoundaryArguments(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_int64, "count sent_count driven_count"),
        *fields(ctypes.c_void_p, "places sent_places driven_places share_starts shares"),
        *fields(ctypes.c_void_p, "gain keep carried sent forces"),
        ("messages", Messages),
    )


class MemoryArguments(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_void_p, "variables of_terms"),
        ("next_term", ctypes.c_int64),
        *fields(ctypes.c_void_p, "decays weights boundary_masses boundary_losses"),
    )


class StepArguments(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_void_p, "u momentum filters gain keep coefficients"),
        *fields(ctypes.c_void_p, "blocks listed listed_places activity"),
        *fields(ctypes.c_int64, "block_count interface_count listed_count"),
        ("strides", ctypes.c_int64 * 3),
        *fields(ctypes.c_double, "threshold half_step alpha"),
        ("source_places", ctypes.c_void_p),
        *fields(SparseRows, "sources receivers"),
        ("boundary", BoundaryArguments),
        ("memory", MemoryArguments),
    )


class StepObserver(ctypes.Structure):
    _fields_ = (("function", ctypes.c_void_p), ("argument", ctypes.c_void_p))

    @classmethod
    def of(cls, function: Any, argument: ctypes.Structure) -> StepObserver:
        """The caller keeps the argument alive."""
        return cls(ctypes.cast(function, ctypes.c_void_p), ctypes.addressof(argument))


class StepsToTake(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_int64, "steps terms first_sample stride sum_count"),
        *fields(ctypes.c_void_p, "amplitudes samples weights sums"),
        *fields(StepObserver, "before after"),
    )


def lane_count(values: int, real: Any) -> int:
    """How many cells, of that many values each, this CPU works on at once."""
    width = compile_library(header_text("simd") + _WIDTH, "width").width(values)
    return max(1, int(width) // np.dtype(real).itemsize)


def _has_even_shear(data: CellData) -> bool:
    """Whether constant Q has one term, whose share of the shear modulus is constant in cells."""
    if len(data.terms) != 1 or "shear" not in data.medium.stiffness:
        return False
    term, whole = (one.stiffness["shear"] for one in (data.terms[0], data.medium))
    shares = term.values[term.numbers[: data.count]] / whole.values[whole.numbers[: data.count]]
    return bool(np.ptp(shares, axis=tuple(range(1, shares.ndim))).max(initial=0) < 1e-12)


def compile_steps(
    data: CellData, kinds: Iterable[int], separable: bool, lanes: int, real: Any
) -> ctypes.CDLL:
    """The functions `take` and `add_forces`, for batches of those kinds."""
    line, law, solids = data.line, data.law, data.attenuation and data.attenuation.solids
    slopes = line.tabulate(derivative=True)
    variants = {kind & (CURVED | VARYING) | (kind >= STRETCHED) for kind in kinds if kind}
    variants |= {variant & ~1 for variant in variants}  # K itself has no layers.
    constants = {
        "dim": data.dim,
        "n": len(line.nodes),
        "components": data.dim if law.is_vector else 1,
        "lanes": lanes,
        "laplacian": law.is_laplacian,
        "isotropic": law.name == "isotropic_solid",
        "reaction": data.medium.reaction is not None,
        "solids": len(solids.times) if solids else 0,
        "terms": solids.weights.shape[1] if solids else 0,
        "inertial": bool(solids and solids.target.is_compliance),
        "even_shear": _has_even_shear(data),
        "fields": 1 + len(data.terms),
        "separable": separable,
        "variants": sum(1 << variant for variant in variants),
        "weights": line.weights,
        "derivative": slopes,
        "stiffness": slopes.T * line.weights @ slopes,
    }
    source = header_text("simd", f"laws/{law.name}", "tensor", *(f"explicit/{h}" for h in _HEADERS))
    name = np.dtype(real).name
    number = {"float32": "float", "float64": "double"}[name]
    source += _INSTANCE.format(constants=declarations(constants), real=number)
    return compile_library(source, f"leapfrog-{data.dim}d-q{len(line.nodes) - 1}-{name}")
