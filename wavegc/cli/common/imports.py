"""Importing Firedrake, SymPy and the rest is most of a short run's time. This shortens it."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Firedrake imports these if it can, with Matplotlib and VTK, for plots that wavegc never makes.
UNUSED = ("firedrake.pyplot", "vtkmodules.vtkCommonDataModel")


@contextmanager
def quick_imports() -> Iterator[None]:
    """For a command's first imports. Nothing changes in a program that has Firedrake already."""
    if "firedrake" in sys.modules:
        yield
        return
    hidden: dict[str, Any] = {name: None for name in UNUSED if name not in sys.modules}
    sys.modules.update(hidden)
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()  # Modules live to the end, so the collector need not search them, now or later.
        gc.enable()
        for name in hidden:
            del sys.modules[name]
