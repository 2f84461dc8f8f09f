"""Agreement with other packages, on the official data that they carry."""

import pickle
import struct

import numpy as np
import pytest

from benchmarks_gpu import benchmark
from tests.benchmarks_gpu.catalogue import near_points, random_points
from tests.reference import tolerances

DIM = 10


def assert_agrees(problem, theirs):
    for far, points in ((True, random_points(problem, 4)), (False, near_points(problem, 4))):
        expected = [theirs(point) - problem.bias for point in points]
        np.testing.assert_allclose(problem(points), expected, **tolerances(problem.name, far))


@pytest.fixture(scope="module")
def pygmo():
    return pytest.importorskip("pygmo", reason="pygmo, of the dev extra, is not installed")


@pytest.fixture(scope="module")
def pygmo_data(pygmo, tmp_path_factory):
    """pygmo shows its data only in a pickle, as two arrays that each follow their length."""
    raw = pickle.dumps(pygmo.problem(pygmo.cec2013(1, DIM)))
    folder, at = tmp_path_factory.mktemp("cec2013"), 0
    for name, count in ((f"M_D{DIM}.txt", 10 * DIM * DIM), ("shift_data.txt", 1000)):
        at = raw.index(struct.pack("Q", count), at) + 8
        np.savetxt(folder / name, np.frombuffer(raw, float, count, at))
        at += 8 * count
    return folder


# pygmo does not keep the whole-number exponents that F5 and F21 have in the organisers' code.
@pytest.mark.parametrize("number", sorted(set(range(1, 29)) - {5, 21}))
def test_cec2013_agrees_with_pygmo(number, pygmo, pygmo_data):
    theirs = pygmo.problem(pygmo.cec2013(number, DIM))
    problem = benchmark(f"cec2013/f{number}", DIM, data=pygmo_data)
    assert_agrees(problem, lambda point: theirs.fitness(point)[0])


@pytest.fixture(scope="module")
def optproblems():
    reason = "optproblems, of the dev extra, is not installed"
    return pytest.importorskip("optproblems.cec2005", reason=reason)


@pytest.fixture(scope="module")
def optproblems_data(optproblems, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cec2005")
    f = {number: getattr(optproblems, f"F{number}") for number in range(1, 26)}
    shifts = {
        "sphere_func": 1, "schwefel_102": 2, "high_cond_elliptic_rot": 3, "rosenbrock_func": 6,
        "griewank_func": 7, "ackley_func": 8, "rastrigin_func": 9, "weierstrass": 11,
        "EF8F2_func": 13, "E_ScafferF6_func": 14,
        "hybrid_func1": 15, "hybrid_func2": 18, "hybrid_func3": 21,
    }  # fmt: skip
    single = {
        "elliptic": 3, "griewank": 7, "ackley": 8, "rastrigin": 10, "weierstrass": 11,
        "E_ScafferF6": 14,
    }  # fmt: skip
    tenfold = {"1_M": 16, "2_M": 18, "3_M": 21, "3_HM": 22}
    files = {
        **{f"{name}_data": f[n].offsets for name, n in shifts.items()},
        **{f"{name}_M_D{DIM}": f[n].matrix10D for name, n in single.items()},
        **{f"hybrid_func{name}_D{DIM}": f[n].matrices10D for name, n in tenfold.items()},
        "schwefel_206_data": np.vstack([f[5].offsets, f[5].A]),
        "schwefel_213_data": np.vstack([f[12].a, f[12].b, f[12].alpha]),
    }
    for name, numbers in files.items():
        np.savetxt(folder / f"{name}.txt", np.ravel(numbers))
    return folder


# optproblems draws its own noise for the other four.
@pytest.mark.parametrize("number", sorted(set(range(1, 26)) - {4, 17, 24, 25}))
def test_cec2005_agrees_with_optproblems(number, optproblems, optproblems_data):
    theirs = getattr(optproblems, f"F{number}")(DIM)
    problem = benchmark(f"cec2005/f{number}", DIM, data=optproblems_data)
    # Calling the function itself skips the check of bounds, which near points may cross.
    assert_agrees(problem, lambda point: type(theirs).objective_function(theirs, point.tolist()))
