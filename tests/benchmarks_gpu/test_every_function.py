"""What must hold for every function of every registered suite."""

import pickle

import numpy as np
import pytest

from tests.benchmarks_gpu.catalogue import (
    NAMES,
    cached,
    has_known_optimum,
    random_points,
    small,
    suite_of,
)

every_function = pytest.mark.parametrize("name", NAMES)
DIMS = (*range(2, 20), 30, 49, 50, 999, 1000, 100_000)


@pytest.mark.parametrize("name", list(filter(has_known_optimum, NAMES)))
def test_exactly_zero_at_the_optimum(name):
    for dim in {
        suite_of(name).default_dim,
        *(d for d in DIMS if d in suite_of(name).accepted_dims),
    }:
        problem = cached(name, dim)
        low, high = problem.bounds.T
        assert np.all((low <= problem.optimum) & (problem.optimum <= high))
        for dtype in (np.float32, np.float64):
            value = problem(problem.optimum.astype(dtype))
            assert value == 0
            assert value.dtype == dtype


@every_function
def test_never_negative_near_the_optimum(name):
    problem = small(name)
    directions = np.random.default_rng(0).normal(size=(20 + 4000 // problem.dim, problem.dim))
    steps = np.logspace(-17, 0, len(directions))[:, None] * directions
    for dtype in (np.float32, np.float64):
        assert np.all(problem((problem.optimum + steps).astype(dtype)) >= 0)


@every_function
def test_nan_in_any_coordinate_gives_nan(name):
    few = [cached(name, dim) for dim in (2, 4, 7) if dim in suite_of(name).accepted_dims]
    for problem in (*few, small(name)):
        poisoned = np.eye(problem.dim)[np.linspace(0, problem.dim - 1, 20, dtype=int)]
        for point in (problem.optimum, random_points(problem)):
            assert np.isnan(problem(np.where(poisoned, np.nan, point))).all()


@every_function
def test_a_value_does_not_depend_on_the_batch(name):
    problem = cached(name, suite_of(name).default_dim)
    points = random_points(problem, 2, 3)
    alone = [[problem(point) for point in block] for block in points]
    np.testing.assert_array_equal(problem(points), alone)
    np.testing.assert_array_equal(problem(np.asfortranarray(points)), alone)
    assert problem(np.empty((0, problem.dim))).shape == (0,)


@every_function
def test_survives_pickling_and_stays_read_only(name):
    problem = small(name)
    copy = pickle.loads(pickle.dumps(problem))
    points = random_points(problem, 3)
    np.testing.assert_array_equal(copy(points), problem(points))
    for array in (problem.bounds, problem.optimum, copy.bounds, copy.start_bounds, copy.optimum):
        assert not array.flags.writeable


@every_function
def test_checkpoints_rise_to_the_budget(name):
    protocol = small(name).protocol
    assert np.all(np.diff([0, *protocol.checkpoints]) > 0)
    assert protocol.checkpoints[-1] == protocol.max_evals
