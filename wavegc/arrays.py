"""Names for the kinds of NumPy array that the packages hand to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Vector = NDArray[np.float64]  # the rows that this rank owns
Indices = NDArray[Any]  # whole numbers, of whichever width PETSc or NumPy gave
Values = NDArray[Any]  # real or complex, of any precision
