import numpy as np
import pytest

from benchmarks_gpu import benchmark, seeded


def test_splitmix64_known_answers():
    expected = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]
    assert seeded.splitmix64(0, 3).tolist() == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("soco/f1", [41.13162238694514, 2.793653921778045, -53.963490953053]),
        ("soco/f2", [0.0, -1.7432418378863872, -22.919849065425396]),
        ("soco/f19", [-3.8374889767240816, -3.699669282593987, 2.1500424796501116]),
    ],
)
def test_generated_instances_never_change(name, expected):
    assert benchmark(name).optimum[[0, 1, 999]].tolist() == expected


def test_leading_entries_do_not_depend_on_the_dimension():
    short, long = (benchmark("soco/f4", dim).optimum for dim in (7, 5000))
    np.testing.assert_array_equal(short, long[:7])


def test_keys_and_instances_name_different_streams():
    streams = [seeded.uniform(key, 100, 0, 1, instance=n) for key in "ab" for n in (0, 1)]
    assert np.unique(streams).size == 400
