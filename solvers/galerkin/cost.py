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
from wavegc.solvers.shifted.krylov import has_petsc_options
from wavegc.solvers.shifted.matrix_free import schwarz_operators
from wavegc.solvers.shifted.methods import STEP_SIZES_KEPT, DirectCost, Method, SolverOptions
from wavegc.solvers.shifted.stiffness import guess_pays, stiffness

KERNEL = 4.5e-9  # a row of a scalar field in an iteration of COCG with the diagonal
# For a scalar and a vector field: that cost over KERNEL, the same with the Schwarz preconditioner,
# and the share of the iterations that this leaves.
ITERATION = {False: (1, 1.7, 0.4), True: (1.8, 2.7, 0.55)}
GUESSED_DIGITS = 2  # that the guess gains at even steps
ENTRY = 0.6e-9  # an entry of a sparse matrix in a product, or of a factor in a solve
ASSEMBLY = 1.6e-7  # an entry of the matrices, on its way from the forms to a solver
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
    is_vector: bool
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
        return self.solver.condense and self.solver.assembles


@dataclass(frozen=True)
class _Cost:
    setup: float
    step: float
    memory: float

    def seconds(self, steps: int) -> float:
        return self.setup + steps * self.step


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
        chosen = min(costs, key=lambda name: costs[name].seconds(work.steps))
        cost = costs.pop(chosen)
        ratios = {
            name: c.seconds(work.steps) / cost.seconds(work.steps) for name, c in costs.items()
        }
        others = [f"{name} {ratio:.1f} times" for name, ratio in ratios.items()]
        reason = f"by estimate, {' and '.join(others)} as long" if others else "no factor fits"
    may_change = method == "auto" and chosen == "matrix-free" and not has_petsc_options()
    direct = work.direct_in_iterations() if may_change and work.fits(work.direct()) else None
    solver = SolverOptions(chosen, work.condense, rtol, work.factor_splits, direct)
    return SolverChoice(solver, reason, int(cost.memory))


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
        self.vectors = 8 * extent.unknowns * (3 * stepping.scheme.stages + 36)
        is_even = not stepping.tolerance and len(lengths) <= 2
        guesses = is_even and guess_pays(system, self.stiffness[self.shifts[0]])
        self.guessed = GUESSED_DIGITS * log(10) * guesses
        self.schwarz = {s: schwarz_operators(system, self.stiffness[s]) for s in self.shifts}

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
        rows, share = self.extent.unknowns, ITERATION[self.extent.is_vector][2]
        step, left = self._around(), max(1 - self.guessed / self.digits, 0.5)
        for s in self.shifts:
            step += (
                self._iteration(s) * left * self._iterations(s) * (share if self.schwarz[s] else 1)
            )
        solvers = rows * self.kept * sum(70 if self.schwarz[s] else 50 for s in self.shifts)
        return _Cost(0, step, self.vectors + solvers + 150 * rows)

    def direct_in_iterations(self) -> DirectCost:
        cost, unit = self.direct(), self._iteration(self.shifts[0])
        return DirectCost(cost.setup / unit, (cost.step - self._around()) / unit, cost.memory)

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
        step = cost.step + self.digits / 3 * outer
        return _Cost(cost.setup, step, cost.memory + 500 * self.extent.unknowns)

    def _around(self) -> float:
        """A step's work beside its solves."""
        return (5 * CALL + 5 * KERNEL * self.extent.unknowns) * (1 + len(self.shifts))

    def _iteration(self, s: complex) -> float:
        factor = ITERATION[self.extent.is_vector][bool(self.schwarz[s])]
        return factor * (CALL + KERNEL * self.extent.unknowns)

    def _iterations(self, s: complex) -> float:
        """CG's bound with the diagonal. A consistent mass adds to the condition number."""
        mass = -0.5 if self.system.operators.lumped else self.extent.dim - 1
        return 0.5 * self.digits * sqrt(self.stiffness[s].largest + mass)

    def _assembled(self) -> _Cost:
        shifts = len(self.shifts)
        setup = ASSEMBLY * self.entries * (1 + self.setups * shifts)
        step = self._around() + ENTRY * self.entries * (4 + 4 * shifts)
        memory = 70 * self.entries + 40 * self.skeleton * shifts * self.kept
        return _Cost(setup, step, self.vectors + memory)

    def _factored(self, width: int) -> _Cost:
        """With a factor for each shift, of a matrix with `width` rows for each complex one."""
        base, widths = self._assembled(), [width if s.imag else 1 for s in self.shifts]
        factor = self.factor * sum(w**2 for w in widths)
        setup = self.setups * FLOP * self.flops * sum(w**3 for w in widths)
        step = base.step + 2.5 * ENTRY * factor
        return _Cost(base.setup + setup, step, base.memory + 12 * factor * self.kept)
