"""Report what is installed, and test each backend that can run."""

import argparse
from collections.abc import Callable, Iterator

from gpude.backends.choice import Device, choose_backend
from gpude.diagnostics.inventory import gpu_indices, take_inventory
from gpude.diagnostics.selftest import SelfTestFailed, State, compare, run_self_test
from gpude.errors import BackendUnavailable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def prepare(arguments: argparse.Namespace) -> Callable[[], int]:
    return _examine


def _examine() -> int:
    print("Installation")
    for finding in take_inventory():
        _show(finding.subject, "ok" if finding.is_present else "missing", finding.text)
    print("\nSelf-test")
    failed = []
    on_cpu: dict[str, State] | None = None
    for label, name, device in _candidates():
        try:
            backend = choose_backend(name, prefer_gpu=True, device=device)
        except (BackendUnavailable, MemoryError) as error:
            _show(label, "skipped", str(error))
            continue
        try:
            states, verdict = run_self_test(backend), "agrees with NumPy's values"
            if name == "cpu":
                on_cpu = states
            elif name == "cuda" and on_cpu is None:
                verdict += "; comparing bits needs the cpu backend"
            elif name == "cuda" and on_cpu:
                compare(states, on_cpu)
                verdict += ", and equals cpu bit for bit"
        except (SelfTestFailed, BackendUnavailable, MemoryError) as error:
            failed.append(label)
            _show(label, "FAILED", str(error))
        else:
            _show(label, "passed", verdict)
    print(f"\nFailed: {', '.join(failed)}." if failed else "\nEvery usable backend passed.")
    return 1 if failed else 0


def _candidates() -> Iterator[tuple[str, str, Device]]:
    yield "numpy", "numpy", None
    yield "cpu", "cpu", None
    indices = gpu_indices()
    for index in indices:
        yield f"cuda {index}", "cuda", index
    if len(indices) != 1:
        yield "cuda all" if indices else "cuda", "cuda", "all"


def _show(subject: str, status: str, text: str) -> None:
    print(f"  {subject:<9} {status:<8} {text}", flush=True)
