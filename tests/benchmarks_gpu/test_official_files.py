"""Faults in the formats that only some suites use."""

import numpy as np
import pytest

from benchmarks_gpu import benchmark, seeded

SHIFT = np.linspace(-4, 4, 1000)
ORDER = seeded.permutation("order", 1000) + 1
MATRIX = seeded.rotation("matrix", 50)


def write_mat(folder, compress=False, **changes):
    io = pytest.importorskip("scipy.io")
    variables = {"o": SHIFT, "p": ORDER.astype(np.uint16), "M": MATRIX, "note": "text", **changes}
    io.savemat(folder / "f04_opm.mat", variables, do_compression=compress)
    return folder / "f04_opm.mat"


@pytest.mark.parametrize("compress", [False, True])
def test_mat_files_load(tmp_path, compress):
    write_mat(tmp_path, compress)
    problem = benchmark("cec2010/f4", data=tmp_path)
    point = SHIFT + (np.arange(1000) == ORDER[2] - 1)
    assert problem(point) == pytest.approx(1e6 * np.logspace(0, 6, 50) @ MATRIX[2] ** 2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"o": SHIFT[1:]}, r"matrix o; expected.*o \(1 x 1000\)"),
        ({"o": SHIFT * np.nan}, "matrix o"),
        ({"M": MATRIX + 1j}, "matrix M"),
        ({"o": SHIFT * 30}, "from -100 to 100"),
        ({"p": ORDER - 1}, "each of 1 to 1000 once"),
    ],
)
def test_wrong_variables_name_the_file(tmp_path, changes, message):
    write_mat(tmp_path, **changes)
    with pytest.raises(ValueError, match=rf"f04_opm\.mat.*{message}"):
        benchmark("cec2010/f4", data=tmp_path)


@pytest.mark.parametrize("compress", [False, True])
def test_missing_and_cut_mat_files_name_the_file(tmp_path, compress):
    with pytest.raises(ValueError, match=r"f04_opm\.mat is missing; expected a MATLAB"):
        benchmark("cec2010/f4", data=tmp_path)
    path = write_mat(tmp_path, compress)
    whole = path.read_bytes()
    for size in (*range(0, 200, 7), len(whole) // 2):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"f04_opm\.mat.*expected a MATLAB"):
            benchmark("cec2010/f4", data=tmp_path)


def load_groups(folder, **changes):
    sizes = [50, 25, 25, 100, 50, 25, 25]
    files = {"xopt": SHIFT, "p": [ORDER], "s": sizes, "w": np.arange(2, 9)}
    files |= {f"R{size}": np.eye(size) for size in sizes}
    for part, numbers in (files | changes).items():
        np.savetxt(folder / f"F4-{part}.txt", numbers, "%.17g", delimiter=",", newline="\r\n")
    return benchmark("cec2013-lsgo/f4", data=folder)


def test_comma_separated_files_load(tmp_path):
    problem = load_groups(tmp_path)
    assert problem(SHIFT + (np.arange(1000) == ORDER[50] - 1)) == pytest.approx(3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p": np.ones(1000)}, r"F4-p\.txt: expected each of 1 to 1000 once"),
        ({"s": [50] * 7}, r"F4-s\.txt: expected sizes.*add up to 300"),
        ({"R25": np.eye(24)}, r"F4-R25\.txt: expected 625 numbers separated by commas"),
    ],
)
def test_faults_in_groups_name_the_file(tmp_path, changes, message):
    with pytest.raises(ValueError, match=message):
        load_groups(tmp_path, **changes)
