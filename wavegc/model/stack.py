"""Making sure of Firedrake before it is used: that it is fit, and that compiling cannot hang."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from wavegc.collective import together
from wavegc.errors import InstallationError
from wavegc.requirements import unmet_requirement


def prepare_firedrake() -> None:
    if fault := unmet_requirement():
        raise InstallationError(f"{fault} `make install` builds one that can.")
    from pyop2 import compilation

    compilation.make_so = partial(_compile_in_turns, compilation.make_so)


def _compile_in_turns(
    make_so: Callable[..., Any], compiler: Any, code: str, extension: str, comm: Any
) -> Any:
    """PyOP2's `make_so`, for ranks whose caches may differ.

    That one makes collective calls only on the ranks that miss their cache, and these then wait
    for ever. Here each rank calls it alone: rank 0 first, then one rank a node, then the rest.
    So what is in a shared cache is still compiled only once.
    """
    from mpi4py import MPI
    from pyop2.exceptions import CompilationError

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    own_turn = (comm.rank > 0) + (node.rank > 0)
    node.Free()
    try:
        for turn in range(3):
            with together(comm):
                if turn == own_turn:
                    library = make_so(compiler, code, extension, MPI.COMM_SELF)
    except CompilationError as error:
        raise InstallationError(
            f"the C compiler {compiler.cc!r} failed on one of Firedrake's kernels. Check that it "
            f"works, and that the temporary folder has room. {str(error).strip().splitlines()[-1]}"
        ) from None
    return library
