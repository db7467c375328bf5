"""Provides quick array operations for each scan. For so few values, numpy's own take most time in the call."""

import numpy as np
from numpy.typing import NDArray


def any_of(flags: NDArray[np.bool_]) -> bool:
    """Return `flags.any()`, in a tenth of its time for the few values of one scan."""
    return 1 in flags.tobytes()


def all_of(flags: NDArray[np.bool_]) -> bool:
    return 0 not in flags.tobytes()


def all_between(values: NDArray[np.float64], low: float, high: float) -> bool:
    """Says whether every value is within these limits. NaN is not."""
    return not values.size or (low <= values.item(values.argmin()) and values.item(values.argmax()) <= high)
