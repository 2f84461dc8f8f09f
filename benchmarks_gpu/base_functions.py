"""The base functions that suites shift, split and combine.

Each maps `z` of shape `(..., n)` to `(...)`. The formulas are arranged so that, in float32 too,
they are exactly 0 at z = 0 and never negative. They are traced into kernels, so they may branch
on shapes and types but never on values.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from benchmarks_gpu.model import Array, real_type

# Products beyond these go on a logarithmic scale. The room left above them holds the logarithm
# of any product of 100,000 finite factors.
_LOG_CEILING = {"float32": math.log(1e30), "float64": math.log(1e300)}


def sphere(z: Array) -> Array:
    return np.sum(z * z, axis=-1)


def schwefel_2_21(z: Array) -> Array:
    return np.max(np.abs(z), axis=-1)


def schwefel_2_22(z: Array) -> Array:
    """Sum plus product of |z|. A product P above the ceiling C counts as C (1 + log(P / C)).

    That joins P smoothly at C and keeps the precision of log P, so a search can still rank
    points whose true values overflow.
    """
    size = np.abs(z)
    log_product = np.sum(_log(size), axis=-1)
    log_ceiling = _LOG_CEILING[real_type(z).name]
    excess = np.maximum(log_product - log_ceiling, 0.0)
    return np.sum(size, axis=-1) + np.exp(np.minimum(log_product, log_ceiling)) * (1.0 + excess)


def schwefel_1_2(z: Array) -> Array:
    return sphere(np.cumsum(z, axis=-1))


def rosenbrock(z: Array) -> Array:
    """Rosenbrock's function of y = z + 1, expanded so that a small z is not rounded away."""
    if z.shape[-1] == 1:
        # There are no terms, but a NaN must still show.
        return 0.0 * sphere(z)
    head = z[..., :-1]
    valley = head * (head + 2.0) - z[..., 1:]
    return np.sum(100.0 * (valley * valley) + head * head, axis=-1)


def rastrigin(z: Array) -> Array:
    return np.sum(z * z + 10.0 * (1.0 - np.cos(math.tau * z)), axis=-1)


def griewank(z: Array) -> Array:
    waves = np.cos(z * _inverse_roots(z.shape[-1], real_type(z)))
    return sphere(z) / 4000.0 + (1.0 - np.prod(waves, axis=-1))


def ackley(z: Array) -> Array:
    radius = np.sqrt(np.mean(z * z, axis=-1))
    ripple = np.mean(np.cos(math.tau * z) - 1.0, axis=-1)
    return 20.0 * (1.0 - np.exp(-0.2 * radius)) + math.e * (1.0 - np.exp(ripple))


def bohachevsky(z: Array) -> Array:
    """Sum over neighbours (a, b) of a^2 + 0.3 (1 - cos 3 pi a) + 2 b^2 + 0.4 (1 - cos 4 pi b).

    Gathered by coordinate, one sine serves for both cosines: with t = 1 - cos(pi z),
    1 - cos(3 pi z) = t (3 - 2t)^2 and 1 - cos(4 pi z) = 8 t (2 - t) (1 - t)^2.
    """
    has_next, has_previous = _neighbour_masks(z.shape[-1], real_type(z))
    sine = np.sin(0.5 * math.pi * z)
    t = 2.0 * (sine * sine)
    square, triple, cosine = z * z, 3.0 - 2.0 * t, 1.0 - t
    as_a = square + 0.3 * t * (triple * triple)
    as_b = 2.0 * square + 3.2 * t * (2.0 - t) * (cosine * cosine)
    return np.sum(has_next * as_a + has_previous * as_b, axis=-1)


def schaffer(z: Array) -> Array:
    square = z * z
    return np.sum(_schaffer_term(square[..., :-1] + square[..., 1:]), axis=-1)


def extended_f10(z: Array) -> Array:
    """`schaffer` closed into a ring: the last coordinate pairs with the first."""
    square = z * z
    return np.sum(_schaffer_term(square + np.roll(square, -1, axis=-1)), axis=-1)


def _schaffer_term(s: Array) -> Array:
    """s^0.25 (sin(50 s^0.1)^2 + 1), with both powers built from s^0.05."""
    twentieth = np.exp(0.05 * _log(s))
    tenth = twentieth * twentieth
    sine = np.sin(50.0 * tenth)
    return tenth * tenth * twentieth * (sine * sine + 1.0)


def _log(x: Array) -> Array:
    # log(0) = -inf is intended: exp turns it back into an exact 0.
    with np.errstate(divide="ignore"):
        return np.log(x)


@lru_cache(maxsize=16)
def _inverse_roots(n: int, dtype: np.dtype[Any]) -> Array:
    return (1.0 / np.sqrt(np.arange(1, n + 1))).astype(dtype)


@lru_cache(maxsize=16)
def _neighbour_masks(n: int, dtype: np.dtype[Any]) -> tuple[Array, Array]:
    index = np.arange(n)
    return (index < n - 1).astype(dtype), (index > 0).astype(dtype)
