"""Removes the noise from a signal of 1000 samples, and keeps its steps sharp."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import gpude

SAMPLES = 1000


@gpude.jit
def roughness(x: NDArray[np.float64], measured: NDArray[np.float64], weight: float) -> Any:
    return np.sum((x - measured) ** 2) + weight * np.sum(np.sqrt(np.diff(x) ** 2 + 1e-4))


def main() -> tuple[float, float]:
    signal = np.sign(np.sin(np.linspace(0.1, 15, SAMPLES)))
    measured = signal + np.random.default_rng(1).normal(0, 0.3, SAMPLES)
    bounds = [(-3, 3)] * SAMPLES
    result = gpude.minimize(
        roughness, bounds, args=(measured, 1.0), x0=measured, max_evals=2_000_000, seed=1
    )
    before, after = float(np.std(measured - signal)), float(np.std(result.x - signal))
    print(f"noise {before:.3f} before and {after:.3f} after {result.nfev:,} evaluations")
    return before, after


if __name__ == "__main__":
    main()
