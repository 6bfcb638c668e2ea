"""The two experiments of the paper, and the errors that it reports for them.

M. Anselmann, M. Bause, S. Becher, G. Matthies: Galerkin-collocation approximation in time for
the wave equation and its post-processing. The numbers are those of its Tables 1 and 2.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from wavegc.case.load import load_case
from wavegc.verification.convergence import Level, Refinement, converge

_EXAMPLES = Path(__file__).parents[1] / "examples"


@dataclass(frozen=True)
class Experiment:
    """A series of runs of an example. `published` has a row a level, in the order of `NORMS`."""

    title: str
    example: str
    refine: Refinement
    published: tuple[tuple[float, ...], ...]
    overrides: tuple[str, ...] = ()

    def run(
        self, levels: int, overrides: Sequence[str] = (), comm: MPI.Comm = MPI.COMM_WORLD
    ) -> Iterator[Level]:
        """The first levels, with accurate norms unless the overrides are `conventions()`."""
        case = load_case(self._path, [*self.overrides, *overrides])
        return converge(case, min(levels, len(self.published)), self.refine, comm)

    def conventions(self) -> list[str]:
        """The four settings that give the printed digits. The paper does not state them."""
        return [
            "initial.projection=interpolate",
            f"space.quadrature_points={load_case(self._path).space.degree + 1}",
            "exact.l2_points=4",
            "exact.max_at=[0.75]",
        ]

    @property
    def _path(self) -> Path:
        return _EXAMPLES / f"{self.example}.toml"


EXPERIMENTS = (
    Experiment(
        "Table 1: cGP-C1(3) with Q3",
        "paper-1",
        "both",
        (
            (2.834e-02, 2.862e-01, 6.122e-01, 2.099e-02, 2.234e-01, 4.808e-01),
            (1.383e-03, 1.755e-02, 5.343e-02, 9.773e-04, 1.186e-02, 3.989e-02),
            (9.261e-05, 1.075e-03, 6.750e-03, 6.064e-05, 7.140e-04, 4.835e-03),
            (5.911e-06, 6.690e-05, 8.466e-04, 3.812e-06, 4.446e-05, 6.005e-04),
            (3.714e-07, 4.186e-06, 1.059e-04, 2.387e-07, 2.777e-06, 7.495e-05),
            (2.325e-08, 2.616e-07, 1.324e-05, 1.492e-08, 1.735e-07, 9.364e-06),
        ),
    ),
    Experiment(
        "Table 2: cGP-C1(4) with Q5",
        "paper-2",
        "time",
        (
            (8.457e-06, 9.634e-05, 9.637e-05, 4.787e-06, 5.392e-05, 5.806e-05),
            (2.497e-07, 3.018e-06, 3.022e-06, 1.360e-07, 1.654e-06, 1.763e-06),
            (7.608e-09, 9.368e-08, 9.372e-08, 4.127e-09, 5.141e-08, 5.463e-08),
            (2.353e-10, 2.936e-09, 2.936e-09, 1.280e-10, 1.604e-09, 1.703e-09),
            (7.323e-12, 9.175e-11, 9.175e-11, 3.991e-12, 5.012e-11, 5.321e-11),
        ),
    ),
    Experiment(
        "Table 2: lifted to cGP-C2(5)",
        "paper-2",
        "time",
        (
            (2.906e-06, 1.711e-05, 1.791e-05, 1.936e-06, 1.519e-05, 1.764e-05),
            (4.717e-08, 2.802e-07, 2.841e-07, 3.150e-08, 2.418e-07, 2.824e-07),
            (7.513e-10, 4.507e-09, 4.537e-09, 4.972e-10, 3.797e-09, 4.440e-09),
            (1.180e-11, 7.085e-11, 7.133e-11, 7.788e-12, 5.940e-11, 6.949e-11),
            (1.851e-13, 1.113e-12, 1.120e-12, 1.216e-13, 9.282e-13, 1.086e-12),
        ),
        overrides=("time.postprocess=true",),
    ),
)
