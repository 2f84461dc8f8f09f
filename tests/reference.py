"""Official suite data and golden values, which are kept outside the repository."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import ArrayLike, NDArray

# Benchmarks put larger values on a logarithmic scale, where the reference code overflows.
CEILING = 1e300


def suite_folder(name: str) -> Path:
    """The folder with a suite's `golden.npz` and `data/`. Skips the test where there is none."""
    default = Path(__file__).resolve().parents[2] / "shared" / "suites"
    folder = Path(os.environ.get("GPUDE_REFERENCE") or default) / name
    if not folder.is_dir():
        pytest.skip(f"no reference data at {folder}; set GPUDE_REFERENCE to the suites' folder")
    return folder


def golden(suite: str, number: int, dim: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points, and the errors that the organisers' code gives for them on the official data."""
    with np.load(suite_folder(suite) / "golden.npz") as archive:
        return archive[f"f{number}_d{dim}_x"], archive[f"f{number}_d{dim}_error"]


def assert_matches_golden(
    values: ArrayLike, errors: ArrayLike, rtol: float = 1e-9, atol: float = 1e-12
) -> None:
    """Compare within tolerance; for a golden value above the ceiling, expect a finite one there."""
    actual, expected = np.asarray(values, dtype=np.float64), np.asarray(errors, dtype=np.float64)
    assert actual.shape == expected.shape, f"got shape {actual.shape}, expected {expected.shape}"
    huge = expected > CEILING
    assert np.all(np.isfinite(actual[huge]) & (actual[huge] >= CEILING)), (
        f"expected finite values of at least {CEILING}, got {actual[huge]}"
    )
    np.testing.assert_allclose(actual[~huge], expected[~huge], rtol, atol, equal_nan=False)
