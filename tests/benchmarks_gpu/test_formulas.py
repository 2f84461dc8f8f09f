"""What golden values cannot show: the suites without them, noise, and rare branches."""

import math

import numpy as np
import pytest

from benchmarks_gpu import SUITES, benchmark
from benchmarks_gpu import base_functions as base
from tests.benchmarks_gpu.catalogue import near_points, random_points, small


# The textbook formulas of one point, sharing no code with the package.
def penalty(x, edge):
    return 100 * np.sum(np.maximum(abs(x) - edge, 0) ** 4)


def penalized_1(x):
    y = 1 + (x + 1) / 4
    middle = np.sum((y[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * y[1:]) ** 2))
    ends = 10 * np.sin(np.pi * y[0]) ** 2 + (y[-1] - 1) ** 2
    return np.pi / len(x) * (middle + ends) + penalty(x, 10)


def penalized_2(x):
    middle = np.sum((x[:-1] - 1) ** 2 * (1 + np.sin(3 * np.pi * x[1:]) ** 2))
    ends = np.sin(3 * np.pi * x[0]) ** 2 + (x[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[-1]) ** 2)
    return 0.1 * (middle + ends) + penalty(x, 5)


def ackley(x):
    waves = np.exp(np.mean(np.cos(2 * np.pi * x)))
    return 20 + math.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - waves


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)


def rastrigin(x):
    return np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10)


def counting(x):
    return np.arange(1, len(x) + 1)


CLASSIC = {
    "f1": (100, lambda x: x @ x),
    "f2": (10, lambda x: abs(x).sum() + abs(x).prod()),
    "f3": (100, lambda x: sum(x[:end].sum() ** 2 for end in counting(x))),
    "f4": (100, lambda x: abs(x).max()),
    "f5": (30, rosenbrock),
    "f6": (100, lambda x: sum(math.floor(v + 0.5) ** 2 for v in x)),
    "f7": (1.28, lambda x: counting(x) @ x**4),
    "f8": (500, lambda x: -x @ np.sin(np.sqrt(abs(x)))),
    "f9": (5.12, rastrigin),
    "f10": (32, ackley),
    "f11": (600, lambda x: 1 + x @ x / 4000 - np.cos(x / np.sqrt(counting(x))).prod()),
    "f12": (50, penalized_1),
    "f13": (50, penalized_2),
}
TANABE = {
    "f1": (100, lambda z: z @ z),
    "f2": (5, lambda z: np.logspace(0, 6, len(z)) @ z**2),
    "f4": (30, lambda z: rosenbrock(z + 1)),
    "f5": (32, ackley),
    "f6": (5.12, rastrigin),
}


def check(problem, radius, formula):
    assert problem.bounds.tolist() == [[-radius, radius]] * problem.dim
    points = np.vstack([random_points(problem, 4), near_points(problem, 4)])
    expected = [formula(point) for point in points]
    np.testing.assert_allclose(problem(points) + problem.bias, expected, rtol=1e-10)


@pytest.mark.parametrize("dim", [2, 30])
@pytest.mark.parametrize("key", SUITES["classic"].functions)
def test_classic(key, dim):
    check(benchmark(f"classic/{key}", dim), *CLASSIC[key])


@pytest.mark.parametrize("key", TANABE)
def test_tanabe2016(key):
    problem, (radius, formula) = small(f"tanabe2016/{key}"), TANABE[key]
    check(problem, radius, lambda x: formula(x - problem.optimum))


def test_the_rotated_ellipsoid_has_the_same_axes_turned():
    problem, unit = small("tanabe2016/f3"), np.eye(10)
    sums, differences = (problem(problem.optimum + unit + sign * unit[:, None]) for sign in (1, -1))
    form = (sums - differences) / 4
    np.testing.assert_allclose(np.linalg.eigvalsh(form), np.logspace(0, 6, 10), rtol=1e-7)
    assert np.abs(form).min() > 1


NOISE = np.array([0.0, 0.5, -0.5, 2.0])


@pytest.mark.parametrize(("key", "plain", "level"), [("f4", "f2", 0.4), ("f17", "f16", 0.2)])
def test_cec2005_noise_scales_the_error(key, plain, level):
    problem = small(f"cec2005/{key}")
    points = random_points(problem, 4)
    expected = small(f"cec2005/{plain}")(points) * (1 + level * abs(NOISE))
    assert problem.noise == "normal"
    np.testing.assert_allclose(problem(points, NOISE), expected, rtol=1e-14)


@pytest.mark.parametrize("key", ["f24", "f25"])
def test_cec2005_noise_scales_the_last_part_alone(key):
    problem = small(f"cec2005/{key}")
    # So near the last shift, the other parts have almost no weight. This one is raised by 900.
    points = np.tile(problem.function.shifts[9] + 1e-6, (4, 1))
    gains = problem(points, NOISE) - problem(points)
    part = problem.function.heights[9] * problem.function.parts[9](points)
    assert problem.noise == "normal"
    np.testing.assert_allclose(gains, 0.1 * abs(NOISE) * part, atol=0.1 * part[0] * 0.1)


def test_the_quartic_adds_uniform_noise():
    problem = small("classic/f7")
    assert problem.noise == "uniform"
    assert problem(np.ones((2, 10)), np.array([0.25, 0.5])).tolist() == [55.25, 55.5]


def test_compositions_weigh_parts_equally_where_all_weights_vanish():
    point = np.full(10, 1e4)
    for name, count in (("cec2013/f22", 3), ("cec2005/f25", 10)):
        blend = small(name).function
        values = blend.heights * [part(point) for part in blend.parts] + 100 * np.arange(count)
        assert small(name)(point) == pytest.approx(values.mean(), rel=1e-12)


def test_a_cec2013_composition_is_100_k_at_shift_k():
    problem = small("cec2013/f28")
    assert problem(problem.function.shifts).tolist() == [0, 100, 200, 300, 400]


def test_weierstrass_keeps_its_accuracy_where_tripling_is_worst():
    crests = np.array([0.5, 1 / 6, 1 / 18, 0.5 / 3**7, 0.5 / 3**14])
    z = (crests[:, None] * (1 + np.logspace(-16, -1, 200))).reshape(-1, 1)
    j = np.arange(21)
    expected = np.sum(0.5**j * (1 - np.cos(2 * np.pi * 3.0**j * z)), axis=1)
    np.testing.assert_allclose(base.weierstrass(z), expected, rtol=0, atol=1e-11)
