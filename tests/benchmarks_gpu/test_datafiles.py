import numpy as np
import pytest

from benchmarks_gpu import benchmark

SHIFT = np.linspace(-4.5, 4.5, 1000)
TEXT = "".join(f"{value:.17e}\n" for value in SHIFT)


def load(folder, content):
    (folder / "rastrigin.txt").write_bytes(content.encode() if type(content) is str else content)
    return benchmark("soco/f4", data=folder)


def with_third_line(word):
    lines = TEXT.splitlines()
    return "\n".join([*lines[:2], word, *lines[3:]])


SPELLINGS = {
    "plain": TEXT,
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "tabs": TEXT.replace("\n", "\t"),
    "blank lines": "\n" + TEXT.replace("\n", " \n\n"),
    "fortran": TEXT.replace("e", "D"),
}

FAULTS = {
    "empty": ("", "expected 1000 numbers.*found 0"),
    "short": (with_third_line(""), "expected 1000 numbers.*found 999"),
    "long": (TEXT * 2, "expected 1000 numbers.*found 2000"),
    "binary": (SHIFT.tobytes(), "not UTF-8 text"),
    "range": (with_third_line("5.5"), "line 3: 5.5 is out of range.*-5 to 5"),
    **{
        word: (with_third_line(word), f"line 3: '{word}' is not a finite number")
        for word in ("nan", "-inf", "1e999", "shift", "1,5", "0_1")
    },
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_load_the_same(tmp_path, spelling):
    problem = load(tmp_path, SPELLINGS[spelling])
    np.testing.assert_array_equal(problem.optimum, SHIFT)
    assert problem.instance == f"official data from {tmp_path}"


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_name_the_file_and_the_cause(tmp_path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(ValueError, match=rf"\A.*rastrigin\.txt.*{message}.*\Z"):
        load(tmp_path, content)


def test_missing_and_misplaced_paths(tmp_path):
    with pytest.raises(ValueError, match=r"nowhere does not exist.*rastrigin\.txt"):
        benchmark("soco/f4", data=tmp_path / "nowhere")
    with pytest.raises(ValueError, match=r"rastrigin\.txt is missing"):
        benchmark("soco/f4", data=str(tmp_path))
    (tmp_path / "rastrigin.txt").mkdir()
    with pytest.raises(ValueError, match=r"rastrigin\.txt cannot be read"):
        benchmark("soco/f4", data=tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="file is not a folder"):
        benchmark("soco/f4", data=tmp_path / "file")
