"""What wavegc needs of Firedrake and PETSc.

The installer runs this file before wavegc is installed, so it imports nothing of wavegc.
"""

import re
import sys
from importlib import import_module, metadata

OLDEST_FIREDRAKE = (2026, 10)


def unmet_requirement() -> str | None:
    """What is wrong with the Firedrake that this Python has, and the cure; None if nothing is."""
    faults = _version_faults()
    try:
        import_module("firedrake")  # Before PETSc, which it starts with the command line.
        faults += _petsc_faults()
    except Exception as error:  # A broken installation can raise anything.
        faults.append(f"it cannot be imported ({type(error).__name__}: {error})")
    if not faults:
        return None
    return f"the Firedrake of {sys.executable} cannot be used: {'; '.join(faults)}."


def _version_faults() -> list[str]:
    try:
        version = metadata.version("firedrake")
    except metadata.PackageNotFoundError:
        return []  # A source tree on the path has no version to check.
    if tuple(map(int, re.findall(r"\d+", version)[:2])) >= OLDEST_FIREDRAKE:
        return []
    return ["its version is {}, and wavegc needs {}.{} or later".format(version, *OLDEST_FIREDRAKE)]


def _petsc_faults() -> list[str]:
    import numpy as np

    petsc, faults = import_module("petsc4py.PETSc"), []
    scalar = np.dtype(petsc.ScalarType)
    if scalar != np.float64:
        faults.append(
            f"its PETSc has {scalar} scalars, and wavegc needs real ones of double precision "
            "(configure PETSc with --with-scalar-type=real --with-precision=double)"
        )
    if not petsc.Sys.hasExternalPackage("mumps"):
        faults.append("its PETSc lacks MUMPS (configure PETSc with --download-mumps)")
    return faults


if __name__ == "__main__":
    sys.exit(unmet_requirement())
