import math

import numpy as np
import pytest

from benchmarks_gpu import SUITES, Protocol, benchmark, seeded
from benchmarks_gpu.soco import SHIFT_RANGES
from tests.reference import suite_folder


@pytest.mark.parametrize("name", SHIFT_RANGES)
def test_generated_shifts_fill_the_official_ranges(name):
    official = np.loadtxt(suite_folder("soco") / "data" / f"{name}.txt")
    low, high = SHIFT_RANGES[name]
    margin = 0.01 * (high - low)
    assert low <= official.min() < low + margin
    assert high - margin < official.max() <= high


def test_protocol():
    assert list(SUITES["soco"].functions) == [f"f{number}" for number in range(1, 20)]
    assert benchmark("soco/f1", 50).protocol == Protocol(250_000, 25, (250_000,), 1e-14)
    biases = [benchmark(f"soco/f{number}", 4).bias for number in range(1, 20)]
    assert biases == [-450, -450, 390, -330, -180, -140] + [0] * 13


# The textbook formulas in scalar loops, sharing no code with the package.
def pairs(z):
    return [(z[i], z[i + 1]) for i in range(len(z) - 1)]


def sphere(z):
    return sum(v**2 for v in z)


def rosenbrock(z):
    return sum(100 * (a**2 - b) ** 2 + (a - 1) ** 2 for a, b in pairs([v + 1 for v in z]))


def rastrigin(z):
    return sum(v**2 - 10 * math.cos(2 * math.pi * v) + 10 for v in z)


def griewank(z):
    product = math.prod(math.cos(v / math.sqrt(i + 1)) for i, v in enumerate(z))
    return sphere(z) / 4000 - product + 1


def ackley(z):
    waves = sum(math.cos(2 * math.pi * v) for v in z) / len(z)
    return -20 * math.exp(-0.2 * math.sqrt(sphere(z) / len(z))) - math.exp(waves) + 20 + math.e


def sum_product(z):
    return sum(map(abs, z)) + math.prod(map(abs, z))


def schaffer(z):
    squares = [a**2 + b**2 for a, b in pairs(z)]
    return sum(s**0.25 * (math.sin(50 * s**0.1) ** 2 + 1) for s in squares)


def ring(z):
    return schaffer([*z, z[0]])


def bohachevsky(z):
    return sum(
        a**2 + 2 * b**2 + 0.7 - 0.3 * math.cos(3 * math.pi * a) - 0.4 * math.cos(4 * math.pi * b)
        for a, b in pairs(z)
    )


def minus(x, shift):
    return [v - shift[i] for i, v in enumerate(x)]


def deal(x, share):
    k = math.floor(len(x) * min(share, 1 - share))
    a, b, tail = x[0 : 2 * k : 2], x[1 : 2 * k : 2], x[2 * k :]
    return (a, b + tail) if share <= 0.5 else (a + tail, b)


def single(function):
    return lambda x, shift: function(minus(x, shift))


def ring_and(function, share):
    return lambda x, shift: ring(deal(x, share)[0]) + function(minus(deal(x, share)[1], shift))


def bohachevsky_and_sum_product(share):
    return single(lambda z: bohachevsky(deal(z, share)[0]) + sum_product(deal(z, share)[1]))


TRANSCRIPTION = {
    "f1": ("sphere", 100, single(sphere)),
    "f2": ("schwefel", 100, lambda x, shift: max(map(abs, [x[0], *minus(x, shift)[1:]]))),
    "f3": ("rosenbrock", 100, single(rosenbrock)),
    "f4": ("rastrigin", 5, single(rastrigin)),
    "f5": ("griewank", 600, single(griewank)),
    "f6": ("ackley", 32, single(ackley)),
    "f7": ("f7", 10, single(sum_product)),
    "f8": ("f8", 65.536, single(lambda z: sum(sum(z[: i + 1]) ** 2 for i in range(len(z))))),
    "f9": ("f9", 100, single(ring)),
    "f10": ("f10", 15, single(bohachevsky)),
    "f11": ("f11", 100, single(schaffer)),
    "f12": ("sphere", 100, ring_and(sphere, 0.25)),
    "f13": ("rosenbrock", 100, ring_and(rosenbrock, 0.25)),
    "f14": ("rastrigin", 5, ring_and(rastrigin, 0.25)),
    "f15": ("f15", 10, bohachevsky_and_sum_product(0.25)),
    "f16": ("sphere", 100, ring_and(sphere, 0.5)),
    "f17": ("rosenbrock", 100, ring_and(rosenbrock, 0.75)),
    "f18": ("rastrigin", 5, ring_and(rastrigin, 0.75)),
    "f19": ("f19", 10, bohachevsky_and_sum_product(0.75)),
}


@pytest.mark.parametrize("key", TRANSCRIPTION)
def test_agrees_with_scalar_loops(key):
    shift_name, radius, function = TRANSCRIPTION[key]
    rng = np.random.default_rng(1)
    for dim in (4, 5, 11, 18):
        problem = benchmark(f"soco/{key}", dim)
        assert problem.bounds.tolist() == [[-radius, radius]] * dim
        shift = seeded.uniform(f"soco/{shift_name}", dim, *SHIFT_RANGES[shift_name]).tolist()
        far = rng.uniform(-radius, radius, (4, dim))
        points = np.concatenate([far, problem.optimum + rng.normal(0, 0.3, (4, dim))])
        expected = [function(point, shift) for point in points.tolist()]
        np.testing.assert_allclose(problem(points), expected, rtol=1e-11)


@pytest.mark.parametrize("key", ["f7", "f15"])
@pytest.mark.parametrize("dim", [1000, 100_000])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_overflowing_values_stay_finite_and_ranked(key, dim, dtype):
    problem = benchmark(f"soco/{key}", dim)
    values = problem((problem.optimum + np.linspace(0.5, 15, 30)[:, None]).astype(dtype))
    assert np.all(np.isfinite(values))
    assert np.all(np.diff(values) > 0)
    assert values[-1] > (1e300 if dtype is np.float64 else 1e30)


def test_overflow_scale_joins_the_product_and_keeps_its_resolution():
    problem = benchmark("soco/f7", 1000)

    def value(excess):
        return problem(problem.optimum + math.exp((math.log(1e300) + excess) / 1000))

    for excess, factor in [(-1, 1 / math.e), (-1e-6, 1 - 1e-6), (1e-6, 1 + 1e-6), (900, 901)]:
        assert value(excess) == pytest.approx(factor * 1e300, rel=1e-9)
    assert value(900 + 1e-10) > value(900)


def test_one_zero_factor_cancels_an_overflowing_product():
    problem = benchmark("soco/f7", 1000)
    point = problem.optimum + 5.0
    point[-1] = problem.optimum[-1]
    assert problem(point) == pytest.approx(5 * 999)
