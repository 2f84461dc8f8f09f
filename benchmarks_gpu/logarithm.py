"""A logarithm with the same bits on every platform, for generating instances."""

import numpy as np
from numpy.typing import NDArray

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (
    0.6666666666666735, 0.3999999999940942, 0.2857142874366239, 0.22222198432149784,
    0.1818357216161805, 0.15313837699209373, 0.14798198605116586,
)  # fmt: skip


def fdlibm_log(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """log x for positive x, rounded as by fdlibm, and so by Java. The brackets matter."""
    half, exponent = np.frexp(x)
    leading = np.floor((2.0 * half - 1.0) * 2**20)
    above_root_2 = leading >= 0x6A09C
    f = np.where(above_root_2, half, 2.0 * half) - 1.0
    k = np.where(above_root_2, exponent, exponent - 1)
    q = f / (2.0 + f)
    u = q * q
    w = u * u
    h = 0.5 * f * f
    series = u * (_C1 + w * (_C3 + w * (_C5 + w * _C7))) + w * (_C2 + w * (_C4 + w * _C6))
    rest = np.where(
        (leading >= 0x6147A) & (leading <= 0x6B851),
        h - (q * (h + series) + k * _LN2_LOW),
        q * (f - series) - k * _LN2_LOW,
    )
    return np.asarray(k * _LN2_HIGH - (rest - f))
