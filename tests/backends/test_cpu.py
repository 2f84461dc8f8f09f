"""The host compiler, its cache, and the cpu backend's memory."""

import os
import platform
import shutil
import subprocess
import sys
import tracemalloc

import pytest

import gpude
from gpude.backends import compiler
from tests.batches import advance, assert_same_bits, start, state_of, valley

SOURCE = 'extern "C" void entry(void*, long long) {}\n'


def test_without_a_compiler_auto_falls_back_and_cpu_says_what_to_install(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    assert gpude.minimize(valley, [(0, 1)] * 3, max_evals=10).backend == "numpy"
    with pytest.raises(gpude.BackendUnavailable, match=r"no-such-compiler.*install g\+\+"):
        gpude.minimize(valley, [(0, 1)] * 3, backend="cpu")


def load_in_new_process(folder):
    code = (
        f"from gpude.backends.compiler import *; load_kernel(find_compiler(), {SOURCE!r}, 'entry')"
    )
    environment = os.environ | {"GPUDE_CACHE_DIR": str(folder)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


def test_the_cache_serves_later_processes_and_mends_itself(tmp_path):
    load_in_new_process(tmp_path)
    (library,) = tmp_path.iterdir()
    built = library.stat()
    load_in_new_process(tmp_path)
    assert library.stat().st_mtime_ns == built.st_mtime_ns
    library.write_bytes(b"damaged")
    load_in_new_process(tmp_path)
    assert library.stat().st_size == built.st_size


def test_a_cache_folder_that_cannot_be_made_is_done_without(tmp_path):
    (tmp_path / "file").touch()
    load_in_new_process(tmp_path / "file" / "cache")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_cache_tells_cpus_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUDE_CACHE_DIR", str(tmp_path))
    found = compiler.find_compiler()
    for feature in ("#define ONE", "#define OTHER"):
        compiler.load_kernel(
            compiler.Compiler(found.command, found.macros + feature), SOURCE, "entry"
        )
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failed_build_is_explained_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUDE_CACHE_DIR", str(tmp_path))
    with pytest.raises(gpude.BackendUnavailable, match=r"could not build a kernel.*error"):
        compiler.load_kernel(compiler.find_compiler(), "nonsense", "entry")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("algorithm", ["de", "gade"])
@pytest.mark.parametrize("function", ["f4", "f8", "f15"])
def test_a_run_takes_under_three_times_its_population(algorithm, function, monkeypatch):
    monkeypatch.setattr("gpude.backends.cpu.load_kernel", lambda *_: None)
    problem, peaks = gpude.benchmark(f"soco/{function}", 1000), []
    for runs in (10, 50):
        tracemalloc.start()
        start("cpu", problem, algorithm=algorithm, runs=runs)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert 1 < (peaks[1] - peaks[0]) / 40 / (60 * 1000 * 8) < 3


@pytest.mark.full
@pytest.mark.parametrize("command", ["clang++", "g++ -march=x86-64", "clang++ -march=x86-64"])
def test_compilers_and_instruction_sets_give_the_same_bits(command, monkeypatch):
    if not shutil.which(command.split()[0]) or (
        "x86" in command and platform.machine() != "x86_64"
    ):
        pytest.skip(f"cannot run {command} here")

    def final_state():
        problem = gpude.benchmark("soco/f14", 77)
        return state_of(advance(start("cpu", problem, algorithm="gade", max_evals=5000)))

    expected = final_state()
    monkeypatch.setenv("CXX", command)
    assert_same_bits(final_state(), expected)
