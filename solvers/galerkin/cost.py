"""The cost model behind solver.method = "auto": each method's rough work and memory.

The constants are seconds on one core of a recent server. Only their ratios matter.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import log, log2, sqrt
from typing import Literal

from wavegc.preconditioners.cholesky import Cholesky
from wavegc.solvers.core.system import System
from wavegc.solvers.galerkin.integrator import Stepping
from wavegc.solvers.galerkin.tableau import tableau
from wavegc.solvers.shifted.assembled import split_preconditioner
from wavegc.solvers.shifted.methods import STEP_SIZES_KEPT, Method, SolverOptions
from wavegc.solvers.shifted.stiffness import stiffness

KERNEL = 4.5e-9  # a row in an iteration of COCG
ENTRY = 1.2e-9  # an entry of a sparse matrix in a product, or of a factor in a solve
ASSEMBLY = 2e-7  # an entry of the matrices, on its way from the forms to a solver
FLOP = 1e-10  # in a factorisation
CALL = 2e-5  # the overhead of an iteration
FACTOR_BYTES = 2e9  # the most that a rank spends on factors


@dataclass(frozen=True)
class ProblemSize:
    """The shape of a discretisation, as far as the cost depends on it."""

    dim: int
    cells: int
    unknowns: int
    separator: float  # unknowns that would cut a square or a cube of this size in two
    per_cell: int  # unknowns that touch a cell
    interior: int  # those of them that can be condensed away
    tuned: bool  # whether the operators are sum-factorised kernels


@dataclass(frozen=True)
class SolverChoice:
    """A solver, why it was chosen, and the memory that it needs on all ranks together."""

    solver: SolverOptions
    reason: str
    memory_bytes: int

    @property
    def method(self) -> Method:
        return self.solver.method

    @property
    def condense(self) -> bool:
        return self.solver.condense


@dataclass(frozen=True)
class _Cost:
    seconds: float
    memory: float


def choose(
    system: System,
    extent: ProblemSize,
    stepping: Stepping,
    method: Method | Literal["auto"],
    condense: bool | Literal["auto"],
    rtol: float,
) -> SolverChoice:
    """Replace each "auto" by the cheapest choice."""
    if condense == "auto":
        condense = extent.interior >= extent.per_cell / 5
    work = _Work(system, extent, stepping, condense and extent.interior > 0, rtol)
    estimates = {"matrix-free": work.matrix_free, "direct": work.direct}
    estimates["fieldsplit"] = work.fieldsplit
    if method != "auto":
        chosen, cost, reason = method, estimates[method](), "as asked"
    else:
        candidates: list[Method] = ["matrix-free"] if extent.tuned else []
        candidates += ["direct", "fieldsplit"] if work.fits(work.direct()) else ["fieldsplit"]
        costs = {name: estimates[name]() for name in candidates}
        chosen = min(costs, key=lambda name: costs[name].seconds)
        cost = costs.pop(chosen)
        others = [f"{name} {c.seconds / cost.seconds:.1f} times" for name, c in costs.items()]
        reason = f"by estimate, {' and '.join(others)} as long" if others else "no factor fits"
    condense = work.condense and chosen != "matrix-free"
    return SolverChoice(
        SolverOptions(chosen, condense, rtol, work.factor_splits), reason, int(cost.memory)
    )


class _Work:
    """A run's counts, and from them each method's cost."""

    def __init__(
        self, system: System, extent: ProblemSize, stepping: Stepping, condense: bool, rtol: float
    ) -> None:
        self.system, self.extent, self.condense, self.digits = system, extent, condense, -log(rtol)
        lengths = stepping.lengths()
        self.steps = sum(lengths.values())
        self.setups = 12 if stepping.tolerance else len(lengths)
        self.kept = min(self.setups, STEP_SIZES_KEPT)
        blocks = tableau(stepping.scheme).schur.blocks
        self.shifts = [block.shift * stepping.end / self.steps for block in blocks]
        self.stiffness = {s: stiffness(system, s) for s in self.shifts}
        self.vectors = 8 * extent.unknowns * (3 * stepping.scheme.stages + 30)

        self.entries = extent.cells * extent.per_cell**2
        self.skeleton = extent.cells * (extent.per_cell - condense * extent.interior) ** 2
        # The fill and the work of nested dissection.
        fill = 7.75 * log2(max(extent.cells, 4)) / 2 if extent.dim < 3 else 9
        self.factor = fill * extent.separator**2 + self.entries / 2
        self.flops = 10 * extent.separator**3 + self.entries * extent.per_cell / 3
        affordable = self.fits(self._factored(1))
        self.factor_splits = affordable and (extent.dim < 3 or extent.separator < 1500)

    def fits(self, cost: _Cost) -> bool:
        return cost.memory < FACTOR_BYTES * self.system.operators.comm.size

    def matrix_free(self) -> _Cost:
        rows, around = self.extent.unknowns, 8 * (1 + len(self.shifts))
        step = (CALL + KERNEL * rows) * (sum(map(self._iterations, self.shifts)) + around)
        solvers = 40 * rows * len(self.shifts) * self.kept
        return _Cost(self.steps * step, self.vectors + solvers + 150 * rows)

    def direct(self) -> _Cost:
        return self._factored(2)

    def fieldsplit(self) -> _Cost:
        stiff = self.stiffness[self.shifts[0]]
        if split_preconditioner(stiff, self.factor_splits) is Cholesky:
            cost, inner = self._factored(1), 4 * self.factor * len(self.shifts)
        else:
            # Two digits on each split. Multigrid costs about as much as 30 products.
            counts = (min(4.6 / self.digits * self._iterations(s), 30) for s in self.shifts)
            cost, inner = self._assembled(), 2 * self.skeleton * sum(counts)
        outer = 20 * CALL + ENTRY * (inner + 5 * self.skeleton * len(self.shifts))
        seconds = cost.seconds + self.steps * self.digits / 3 * outer
        return _Cost(seconds, cost.memory + 500 * self.extent.unknowns)

    def _iterations(self, s: complex) -> float:
        """CG's bound with the diagonal. A consistent mass adds to the condition number."""
        mass = -0.5 if self.system.operators.lumped else self.extent.dim - 1
        return 0.5 * self.digits * sqrt(self.stiffness[s].largest + mass)

    def _assembled(self) -> _Cost:
        shifts = len(self.shifts)
        setup = ASSEMBLY * self.entries * (1 + self.setups * shifts)
        step = 10 * CALL + ENTRY * self.entries * (4 + 4 * shifts)
        memory = 70 * self.entries + 40 * self.skeleton * shifts * self.kept
        return _Cost(setup + self.steps * step, self.vectors + memory)

    def _factored(self, width: int) -> _Cost:
        """With a factor for each shift, of a matrix with `width` rows for each complex one."""
        base, widths = self._assembled(), [width if s.imag else 1 for s in self.shifts]
        factor = self.factor * sum(w**2 for w in widths)
        setup = self.setups * FLOP * self.flops * sum(w**3 for w in widths)
        seconds = base.seconds + setup + self.steps * 2.5 * ENTRY * factor
        return _Cost(seconds, base.memory + 12 * factor * self.kept)
