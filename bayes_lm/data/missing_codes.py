"""Numbers such as -9999, which agencies write where a value is missing."""

import numpy as np
from numpy.typing import NDArray


def _usual_codes() -> NDArray[np.float64]:
    nines = [float("9" * whole + "." + "9" * part) for whole in range(2, 9) for part in range(6)]
    repeated = [float(digit * length) for digit in "678" for length in range(3, 7)]
    negative = [*nines, *repeated, 9.99, 9.999, 32767, 32768, 2147483647, 2147483648]
    positive = [*nines[1:], 32767, 65535, 2147483647]  # 99 is too common as a real value
    codes = np.r_[-np.array(negative), positive]
    # In single precision too, unless that rounds a long code to a plain number such as 1000.
    single = codes.astype(np.float32)
    return np.union1d(codes, single[single.astype(str).astype(float) == codes])


_CODES = _usual_codes()
_HUGE = 1e19  # netCDF's fill values are 1e20 and more
_FEW = 5  # distinct values, whose range says too little


def suspects(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Flag the usual codes, where they stand far outside the range of the other values."""
    coded = np.isin(values, _CODES) | (np.abs(values) >= _HUGE) & np.isfinite(values)
    if not coded.any():
        return coded
    others = values[~coded & np.isfinite(values)]
    if not others.size:
        return coded & (values < 0) & (np.abs(values) < _HUGE)
    distance = np.maximum(others.min() - values, values - others.max())
    apart = distance >= np.abs(values) / 2
    if np.unique(others[:1000]).size > _FEW:
        apart |= distance > 3 * np.ptp(others)
    # A series can be huge in its own units, but then not a million times its other values.
    is_fill = np.abs(values) > 1e6 * np.abs(others).max()
    return coded & np.where(np.abs(values) >= _HUGE, is_fill, apart)


def remedy(codes: NDArray[np.float64]) -> str:
    listed = ", ".join(map(written, np.unique(codes)[:5]))
    return f"If it is one, read the file with missing=[{listed}], or set it to NaN."


def written(code: float) -> str:
    """Write a code as its file did, without the rounding of single precision."""
    single = np.float32(code) if abs(code) < np.finfo(np.float32).max else None
    shortest = float(str(single)) if single is not None and float(single) == code else code
    return f"{shortest:.12g}"
