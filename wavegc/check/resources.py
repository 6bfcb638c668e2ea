"""The size of a case and the memory and disk that it needs, known before it is built."""

from __future__ import annotations

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

from wavegc.case.schema import Case
from wavegc.check.indices import Size, index_overflow
from wavegc.collective import on_root
from wavegc.errors import InputError
from wavegc.mesh.faces import cell_counts
from wavegc.mesh.validity import valid_mesh
from wavegc.physics.catalogue import EQUATIONS
from wavegc.solvers.galerkin.scheme import Scheme

INTERPRETER_BYTES = 350 * 10**6  # for each rank, measured on the smallest run
_CELL_BYTES = {2: 800, 3: 2200}  # the mesh's topology and numberings
_STORED_CELL_BYTES = {2: 330, 3: 700}  # the same, in a checkpoint


def size_of(case: Case, comm: MPI.Comm) -> Size:
    """The counts of cells and unknowns, without building the mesh."""
    mesh, r = case.mesh, case.space.degree
    if (path := mesh.file) is not None:
        dim, cells, simplex = on_root(comm, lambda: _file_cells(path))
        cells <<= dim * mesh.refine
        shared = cells * r**dim // (math.factorial(dim) if simplex else 1)
    else:
        counts = cell_counts(case)
        dim, simplex = len(counts), mesh.simplex
        cells = math.prod(counts) * (math.factorial(dim) if simplex else 1)
        shared = math.prod(r * count + 1 for count in counts)
    own = cells * (math.comb(r + dim, dim) if simplex else (r + 1) ** dim)
    nodes = own if case.space.family == "DG" else shared
    return Size(dim, simplex, cells, nodes * EQUATIONS[case.equation].components(dim))


def require_memory(
    case: Case, comm: MPI.Comm, solver_bytes: int = 0, method: str | None = None
) -> int:
    """The bytes that a run needs on all ranks. InputError if it exceeds memory or PETSc's indices.

    Without the chosen solver's bytes and method this is a lower bound, which can be tried before
    the mesh is built.
    """
    size = size_of(case, comm)
    vectors = 12 + 4 * Scheme.parse(case.time.scheme).degree if case.time.is_galerkin else 6
    least = 8 * size.unknowns * vectors
    data = size.cells * _CELL_BYTES[size.dim] + max(least, solver_bytes)
    needed, there = data + comm.size * INTERPRETER_BYTES, available_memory(comm)
    overflow = index_overflow(case, size, comm.size, method or case.solver.method)
    problem = f"mesh: {size.cells:,} cells with {size.unknowns:,} unknowns"
    smaller = "Lower mesh.cells, mesh.refine or space.degree"
    if data > there:
        solver = ', choose solver.method = "matrix-free"' * (solver_bytes > 5 * least)
        if method == "explicit" and case.output.snapshot_interval:
            solver = ", take fewer snapshots (leapfrog gathers many at once)"
        raise InputError(
            f"{problem} need about {in_units(needed)} of memory or more, and there is "
            f"{in_units(there)}. {smaller}{solver}, or run on more machines."
            + (f" Even there, {overflow}." if overflow else "")
        )
    if overflow:
        raise InputError(f"{problem} are too many: {overflow}. Or {smaller.lower()}.")
    return needed


def available_memory(comm: MPI.Comm) -> int:
    """The bytes that the ranks may use together: each machine's, within any job's limit."""
    machine = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = _machine_memory() // machine.size
    machine.Free()
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        share = min(share, address_space)
    return int(comm.allreduce(share))


def disk_needed(case: Case, size: Size, receivers: int) -> dict[str, float]:
    """The most bytes that each kind of output takes."""
    time, field = case.time, 8 * size.unknowns
    components = EQUATIONS[case.equation].components(size.dim)
    numbers = sum({"p": 1, "strain": size.dim**2}.get(q, components) for q in case.receivers.record)
    samples = time.end / case.receivers.interval + 1 if receivers else 0
    snapshots = time.end // every + 1 if (every := case.output.snapshot_interval) else 0
    return {
        # in traces.h5, and again in its journal
        "traces": 2 * 8 * samples * (receivers * numbers + 1),
        "snapshots": snapshots and 2 * field * snapshots + 60 * size.unknowns / components,
        # Two are kept while a third is written.
        "checkpoints": 3 * (5 * field + _STORED_CELL_BYTES[size.dim] * size.cells + 1.5e5),
    }


def in_units(size: float) -> str:
    """Bytes, as "1.5 GB"."""
    amount = size / 1000
    for unit in ("kB", "MB", "GB", "TB"):
        if amount < 999.5:
            return f"{amount:.3g} {unit}"
        amount /= 1000
    return f"{amount:.3g} PB"


def _file_cells(path: Path) -> tuple[int, int, bool]:
    mesh = valid_mesh(path)
    dim = mesh.vertices.shape[1]
    return dim, len(mesh.cells), mesh.cells.shape[1] == dim + 1


def _machine_memory() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for path in _limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min(limits)


def _limit_files() -> list[Path]:
    """Containers and SLURM set their limits on this process's control group, or one above it."""
    files = []
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for level in (Path(group), *Path(group).parents):
                    files.append(Path(f"/sys/fs/cgroup/{controllers}/{level}/{name}"))
    return files
