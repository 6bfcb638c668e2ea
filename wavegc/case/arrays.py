"""Arrays in a case that is given as a dict: the samples of a grid or of a wavelet."""

from __future__ import annotations

import hashlib
import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator

from wavegc.arrays import Values
from wavegc.case.values import shown
from wavegc.errors import InputError

_FINGERPRINT = re.compile(r"array of [\d x]+, sha256 [0-9a-f]{32}")


class FingerprintedArray(str):
    """An array's fingerprint, which carries the array for as long as it stays in memory.

    Being a string, it can be hashed, compared and written to JSON like any other value of a case.
    So summaries and checkpoints hold the fingerprint alone, and a resumed run notices a change.
    """

    array: Values | None = None

    @classmethod
    def of(cls, array: Values) -> Self:
        """Keep a read-only copy, so that the caller is free to change the original."""
        copy = np.array(array, dtype=float, order="C")
        copy.flags.writeable = False
        digest = hashlib.sha256(copy.data).hexdigest()[:32]
        self = cls(f"array of {' x '.join(map(str, copy.shape))}, sha256 {digest}")
        self.array = copy
        return self

    def require(self) -> Values:
        """The array. InputError if the case was read back from a summary or a checkpoint."""
        if self.array is None:
            raise InputError(
                f"values: results keep only the fingerprint of an array ({self}); "
                "give the array again, or save it and name its file"
            )
        return self.array


def read_array(value: Any) -> FingerprintedArray:
    if isinstance(value, FingerprintedArray):
        return value
    if isinstance(value, str) and _FINGERPRINT.fullmatch(value):
        return FingerprintedArray(value)
    try:
        array = np.ma.asarray(value)
    except ValueError:
        raise ValueError("its rows differ in length; give a rectangular array") from None
    if array.dtype.kind not in "fiu" or not array.ndim or not array.size:
        found = f"{array.size} of type {array.dtype}" if array.ndim else shown(value)
        raise ValueError(f"expected an array of real numbers, not {found}")
    return FingerprintedArray.of(np.ma.filled(array.astype(float, copy=False), np.nan))


Numbers = Annotated[FingerprintedArray, PlainValidator(read_array)]
"""An array of real numbers, or nested lists of them. Masked entries become NaN."""
