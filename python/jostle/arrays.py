"""From whatever a caller gives to the flat arrays that the native module takes."""

import operator
from typing import SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]


def numbers(name: str, given: ArrayLike) -> Array:
    try:
        array = np.asarray(given)
    except ValueError as cause:
        raise InputError(f"{name}: expected an array of numbers, with rows of one length") from cause
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name}: expected real numbers, but these are of the type {array.dtype}")
    if np.ma.is_masked(given):
        raise InputError(f"{name}: some values are masked")
    return array.astype(np.float64, copy=False)


def flat(array: Array) -> Array:
    return np.require(array, requirements=["C", "A"]).reshape(-1)


def rows(name: str, given: ArrayLike, width: int) -> Array:
    array = numbers(name, given)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{name}: expected the shape (n, {width}), a row an object, but it is {array.shape}")
    return flat(array)


def whole(name: str, given: SupportsIndex, least: int, most: int) -> int:
    count = operator.index(given)
    if not least <= count <= most:
        raise InputError(f"{name}: expected a whole number from {least} to {most}, but it is {count}")
    return count


def thread_count(threads: int | None) -> int:
    """Zero for all cores."""
    return 0 if threads is None else whole("threads", threads, 1, 1024)
