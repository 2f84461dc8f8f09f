"""The kernels' elementary functions: accuracy, special values and reproducible bits."""

import ctypes
import itertools
import subprocess
from pathlib import Path

import mpmath
import numpy as np
import pytest

HERE = Path(__file__).parent
KERNELS = HERE.parents[1] / "gpude" / "kernels"
FLAGS = ["-std=c++17", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
LANES = 8

ULP_LIMITS = {
    "sin": 2.5,
    "cos": 2.5,
    "tan": 2.6,
    "exp": 1.5,
    "log": 2,
    "pow": 2.5,
    "atan": 2,
    "exp2": 1.5,
    "expm1": 3,
    "sinh": 3,
    "cosh": 3,
    "tanh": 3,
    "log2": 1,
    "log10": 1,
    "log1p": 2.5,
    "sinpi_unit": 3,
    "cospi_unit": 3,
    "log_normal": 2,
}
RESTRICTED = {"sinpi_unit": mpmath.sinpi, "cospi_unit": mpmath.cospi, "log_normal": mpmath.log}
REFERENCES = RESTRICTED | {"exp2": lambda x: 2**x, "log2": lambda x: mpmath.log(x, 2), "pow": pow}

every_function = pytest.mark.parametrize("name", ULP_LIMITS)
pytestmark = pytest.mark.parametrize("dtype", [np.float64, np.float32])


class Probe:
    def __init__(self, path):
        self.library = ctypes.CDLL(str(path))

    def __call__(self, name, *arguments, in_lanes=True):
        count = len(arguments[0])
        padded = [np.resize(argument, count + -count % LANES) for argument in arguments]
        result = np.empty_like(padded[0])
        function = self.library[f"{name}_{result.dtype}"]
        function.argtypes = [ctypes.c_void_p] * 3 + [ctypes.c_longlong, ctypes.c_bool]
        function.restype = None
        addresses = [array.ctypes.data for array in (padded[0], padded[-1], result)]
        function(*addresses, len(result), in_lanes)
        return result[:count]


def build_probes(directory, **targets):
    command = ["c++", *FLAGS, "-shared", "-fPIC", f"-I{KERNELS}", HERE / "elementary_probe.cpp"]
    compilers = [
        subprocess.Popen([*command, flag, "-o", directory / f"{target}.so"])
        for target, flag in targets.items()
    ]
    assert {compiler.wait() for compiler in compilers} == {0}
    return {target: Probe(directory / f"{target}.so") for target in targets}


@pytest.fixture(scope="session")
def probes(tmp_path_factory):
    # Without FMA instructions, optimising takes three times as long; a full test covers that.
    return build_probes(tmp_path_factory.mktemp("probes"), native="-march=native", portable="-O0")


@pytest.fixture
def evaluate(probes):
    return probes["native"]


def any_positive(rng, dtype, count):
    """Finite numbers, evenly spread over the exponents."""
    unsigned = f"u{np.dtype(dtype).itemsize}"
    return rng.integers(1, dtype(np.inf).view(unsigned), count, unsigned).view(dtype)


def subnormal(rng, dtype, count):
    info = np.finfo(dtype)
    return np.exp2(rng.uniform(info.minexp - info.nmant, info.minexp, count))


def either_sign(rng, x):
    return np.where(rng.random(len(x)) < 0.5, x, -x)


def sample_powers(rng, dtype, count):
    info = np.finfo(dtype)
    bases = [
        any_positive(rng, dtype, count),
        subnormal(rng, dtype, count),
        rng.uniform(0.5, 2, count),
        rng.uniform(1.39, 1.44, count),  # The logarithm's series is at its worst here.
        1 + either_sign(rng, np.exp2(rng.uniform(1 - info.nmant, -1, count))),
    ]
    x = np.concatenate(bases).astype(dtype)
    x = x[x != 1]
    spanning = rng.uniform(info.minexp - info.nmant, info.maxexp, len(x)) / np.log2(x)
    moderate = rng.uniform(-20, 20, len(x))
    y = np.concatenate([spanning, moderate, np.rint(moderate)])
    return np.concatenate([x, x, -x]), y.astype(dtype)


def sample(name, dtype, count):
    """Arguments from the whole domain of a function, `count` from each region of interest."""
    rng = np.random.default_rng(1)
    if name == "pow":
        return sample_powers(rng, dtype, count // 2)
    info = np.finfo(dtype)
    small = np.exp2(rng.uniform(-60, -1, count))
    positive = [any_positive(rng, dtype, count), subnormal(rng, dtype, count), small]
    positive += [rng.uniform(0, 2, count), rng.uniform(0, 40, count), 1 - small, 1 + small]
    if name in ("sin", "cos", "tan"):
        positive.append(np.exp2(rng.uniform(0, 70, count)))
    if name in ("exp", "exp2", "expm1", "sinh", "cosh"):
        unit = 1 if name == "exp2" else np.log(2)
        positive[0] = unit * rng.uniform(0, info.maxexp, count)
        positive.append(unit * rng.uniform(info.maxexp - 4, info.maxexp + 2, count))
        positive.append(unit * rng.uniform(info.maxexp, info.maxexp + info.nmant + 2, count))
    if name.endswith("_unit"):
        positive = [small, 0.5 - small, rng.uniform(0, 0.5, 4 * count)]
    x = np.concatenate(positive).astype(dtype)
    if name == "log1p":
        return (np.where(x < 1, either_sign(rng, x), x),)
    if name == "log_normal":
        return (x[x >= info.smallest_normal],)
    return (x if name.startswith("log") else either_sign(rng, x),)


def special_arguments(name, dtype):
    info = np.finfo(dtype)
    sizes = [0, info.smallest_subnormal, info.smallest_normal, 0.5, 1, 2, 3, 17, 2.5, 1e4, 10001]
    sizes += [2 / info.eps - 1, 2 / info.eps, info.max, np.inf, np.nan]
    values = np.array(sizes + [-size for size in sizes], dtype)
    return tuple(np.array(list(itertools.product(values, repeat=2 if name == "pow" else 1))).T)


def ulp_error(result, exact, info):
    overflow = mpmath.ldexp(1, info.maxexp)
    computed, exact = (max(-overflow, min(overflow, x)) for x in (mpmath.mpf(result), exact))
    exponent = mpmath.frexp(max(abs(exact), float(info.smallest_normal)))[1]
    return float(mpmath.ldexp(abs(computed - exact), info.nmant + 1 - exponent))


def assert_accurate(evaluate, name, *arguments):
    results = evaluate(name, *arguments)
    assert not np.isnan(results).any()
    reference = REFERENCES.get(name) or getattr(mpmath, name)
    info = np.finfo(results.dtype)
    rows = np.column_stack([results, *arguments]).tolist()
    with mpmath.workprec(100):
        error, where = max(
            (ulp_error(result, reference(*map(mpmath.mpf, point)), info), point)
            for result, *point in rows
        )
    assert error <= ULP_LIMITS[name], f"{name}{where} is off by {error:.2f} ulp"


def assert_same_bits(actual, expected):
    np.testing.assert_array_equal(actual, expected)
    numbers = ~np.isnan(expected)
    np.testing.assert_array_equal(np.signbit(actual[numbers]), np.signbit(expected[numbers]))


@every_function
@pytest.mark.parametrize("count", [100, pytest.param(3000, marks=pytest.mark.full)])
def test_accuracy_over_the_whole_domain(evaluate, name, dtype, count):
    assert_accurate(evaluate, name, *sample(name, dtype, count))


def nearest_to_right_angles(dtype, exponent):
    """The significand that, times 2**exponent, comes closest to a multiple of pi/2."""
    with mpmath.workprec(1400):
        rest = mpmath.frac(mpmath.ldexp(2 / mpmath.pi, exponent))
        previous, denominator = 0, 1
        while denominator < 2 ** (np.finfo(dtype).nmant + 1):
            rest = 1 / rest
            previous, denominator = denominator, int(rest) * denominator + previous
            rest -= int(rest)
    return previous


def test_accuracy_next_to_multiples_of_a_right_angle(evaluate, dtype):
    info = np.finfo(dtype)
    exponents = range(-info.nmant, info.maxexp - info.nmant)
    hardest = [nearest_to_right_angles(dtype, exponent) * 2.0**exponent for exponent in exponents]
    x = np.concatenate([hardest, np.arange(100) * np.pi / 2]).astype(dtype)
    for name in ("sin", "cos", "tan"):
        assert_accurate(evaluate, name, x)


@pytest.mark.parametrize("name", [name for name in ULP_LIMITS if name not in RESTRICTED])
def test_special_values_match_numpy(evaluate, name, dtype):
    arguments = special_arguments(name, dtype)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(*(x.astype(np.float64) for x in arguments)).astype(dtype)
    actual = evaluate(name, *arguments)
    special = ~np.isfinite(expected) | (expected == 0) | (abs(expected) == 1)
    if name in ("sin", "cos"):
        special &= abs(expected) != 1
    assert_same_bits(actual[special], expected[special])
    np.testing.assert_array_max_ulp(actual[~special], expected[~special], 4)


def assert_reproducible(probes, name, dtype, count):
    arguments = np.array(sample(name, dtype, count))
    if name not in RESTRICTED:
        arguments = np.hstack([arguments, special_arguments(name, dtype)])
    rare_among_common = np.random.default_rng(2).permutation(arguments, axis=1)
    arguments = np.ascontiguousarray(np.hstack([arguments, rare_among_common]))
    expected = probes["native"](name, *arguments, in_lanes=False)
    for probe, in_lanes in itertools.product(probes.values(), [False, True]):
        assert_same_bits(probe(name, *arguments, in_lanes=in_lanes), expected)


@every_function
def test_bits_depend_on_neither_lanes_nor_instruction_set(probes, name, dtype):
    assert_reproducible(probes, name, dtype, 1000)


@pytest.fixture(scope="session")
def optimised_portable_probe(tmp_path_factory):
    return build_probes(tmp_path_factory.mktemp("probes"), portable="-O2")


@pytest.mark.full
@every_function
def test_optimised_portable_build_gives_the_same_bits(
    probes, optimised_portable_probe, name, dtype
):
    assert_reproducible(probes | optimised_portable_probe, name, dtype, 20_000)


@pytest.mark.parametrize(
    ("name", "x", "expected"),
    [
        ("sin", 0, 0),
        ("sin", np.pi / 2, 1),
        ("cos", 0, 1),
        ("cos", np.pi, -1),
        ("cos", 2 * np.pi, 1),
        ("exp", 0, 1),
        ("exp", 1, np.e),
        ("log", 1, 0),
        ("sinpi_unit", 0, 0),
        ("cospi_unit", 0.5, 0),
    ],
)
def test_exact_values(evaluate, dtype, name, x, expected):
    assert evaluate(name, np.array([x], dtype))[0] == dtype(expected)


def test_exact_powers_of_the_base(evaluate, dtype):
    info = np.finfo(dtype)
    exponents = np.arange(info.minexp - info.nmant, info.maxexp)
    powers = np.ldexp(dtype(1), exponents)
    exponents = exponents.astype(dtype)
    assert_same_bits(evaluate("exp2", exponents), powers)
    assert_same_bits(evaluate("pow", np.full_like(exponents, 2), exponents), powers)
    assert_same_bits(evaluate("log2", powers), exponents)
    assert_same_bits(evaluate("log10", (10 ** np.arange(11)).astype(dtype)), np.arange(11))


def test_cosine_is_exactly_one_near_zero(evaluate, dtype):
    assert (evaluate("cos", np.linspace(-1e-8, 1e-8, 10_001, dtype=dtype)) == 1).all()


@pytest.mark.parametrize(("name", "crest"), [("sin", 0.5), ("cos", 0), ("cos", 1), ("cos", 20)])
def test_waves_never_exceed_one(evaluate, dtype, name, crest):
    offsets = np.random.default_rng(3).normal(0, np.sqrt(np.finfo(dtype).eps), 500_000)
    assert abs(evaluate(name, (crest * np.pi + offsets).astype(dtype))).max() == 1
