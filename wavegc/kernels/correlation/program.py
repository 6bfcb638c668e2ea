"""Compile the correlation, and describe its arguments to ctypes: see its arguments.hpp."""

from __future__ import annotations

import ctypes

import numpy as np

from wavegc.collective import together
from wavegc.kernels.explicit.stiffness import CompiledStiffness
from wavegc.kernels.instance import declarations, fields, header_text
from wavegc.physics.derivatives import stiffness_entries
from wavegc.physics.equation import MaterialLaw
from wavegc.solvers.core.native import compile_library

_INSTANCE = """
namespace {{
struct Instance {{
{constants}
    using Real = {real};
    using Vec = VectorType<Real, lanes>::type;
}};
}}

extern "C" void keep(Snapshots<{real}>* all) {{ Blocks<Instance>::keep(*all); }}

extern "C" void correlate_nodes(const CorrelationArguments<{real}>* call) {{
    Blocks<Instance>::correlate(*call);
}}

extern "C" void correlate_cells(const CorrelationArguments<{real}>* call) {{
    if constexpr (Instance::moduli > 0) CellProducts<Instance>::correlate(*call);
}}
"""


class SnapshotArguments(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_void_p, "u activity"),
        *fields(ctypes.c_int64, "step stride block_count first count"),
        *fields(ctypes.c_void_p, "values is_written woke"),
    )


class AdjointField(ctypes.Structure):
    _fields_ = fields(
        ctypes.c_void_p, "values recent node_filters point_filters inertia friction moduli"
    )


class CorrelationArguments(ctypes.Structure):
    _fields_ = (
        *fields(ctypes.c_void_p, "snapshots squares"),
        ("a", ctypes.c_double),
        *fields(ctypes.c_void_p, "entry_starts node_damping"),
        *fields(ctypes.c_int64, "batch_count stretched_count"),
        *fields(ctypes.c_void_p, "places stretched starts geometry point_damping"),
        *fields(ctypes.c_int64, "field_count solid_count"),
        *fields(ctypes.c_void_p, "fields rates weights memory slopes"),
    )


def filter_slots(law: MaterialLaw, dim: int) -> int:
    """How many filters an axis has at a point, for each component."""
    return dim if law.is_laplacian else 1 + (dim - 1) ** 2


def compile_correlation(K: CompiledStiffness, moduli: int, coupled: bool) -> ctypes.CDLL:
    """Without `moduli` the cells are left out. Collective."""
    cells, placement = K.cells, K.vectors.placement
    constants = {
        "dim": cells.dim,
        "n": len(cells.line.nodes),
        "components": placement.components,
        "lanes": placement.block_cells.shape[1],
        "coupled": coupled,
        "moduli": moduli,
        "curved": not cells.geometry.aligned,
        "laplacian": cells.law.is_laplacian,
        "slots": filter_slots(cells.law, cells.dim),
        "derivative": cells.line.tabulate(derivative=True),
        "law": stiffness_entries(cells.law, cells.medium, cells.dim),
    }
    name = np.dtype(K.vectors.real).name
    source = header_text(
        "simd", "tensor", *(f"correlation/{part}" for part in ("arguments", "nodes", "cells"))
    )
    number = {"float32": "float", "float64": "double"}[name]
    source += _INSTANCE.format(constants=declarations(constants), real=number)
    with together(K.comm):
        return compile_library(source, f"correlation-{cells.dim}d-{name}")
