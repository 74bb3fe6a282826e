"""The array types that the kernels take and return, and conversions to them. All are C-contiguous."""

from typing import Any, TypeAlias

import numpy as np

from fdipa_cli.kernels.vectors import is_floats, is_ints

Floats: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.float64]]
Ints: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.int32]]
Longs: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.int64]]
Flags: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.bool_]]


def as_floats(values: Any) -> Floats:
    """`values` itself if the kernels can take it. Raises ValueError rather than drop an imaginary part or a mask."""
    if is_floats(values):
        return values
    array = np.asarray(values)
    if array.dtype == object and any(map(np.iscomplexobj, array.flat)):
        array = array.astype(complex)
    if array.dtype.kind == "c":
        if array.imag.any():
            raise ValueError("a number is complex")
        array = array.real
    if hasattr(values, "mask") and np.ma.is_masked(values):
        raise ValueError("a number is masked")
    return np.array(array, np.float64, order="C")


def as_ints(values: Any) -> Ints:
    """`values` itself if the kernels can take it. Raises ValueError rather than round or wrap a number."""
    if is_ints(values):
        return values
    array = np.asarray(values)
    if array.dtype.kind not in "iub":
        array = as_floats(array)
    with np.errstate(invalid="ignore"):
        result = np.array(array, np.int32, order="C")
    if np.count_nonzero(result != array):
        raise ValueError("a number is not whole, or does not fit in 32 bits")
    return result
