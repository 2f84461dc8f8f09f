"""Running workers while the calling thread stays free for progress and Ctrl-C."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

WATCH_SECONDS = 0.05


def run_watched(
    workers: Sequence[Callable[[threading.Event], None]], wants_pause: Callable[[], bool]
) -> None:
    """Gives each worker a thread, and an event on which it must soon return."""
    pause = threading.Event()
    with ThreadPoolExecutor(max(len(workers), 1)) as pool:
        try:
            futures = [pool.submit(worker, pause) for worker in workers]
            while True:
                done, running = wait(futures, WATCH_SECONDS, FIRST_EXCEPTION)
                if not running or any(future.exception() for future in done) or wants_pause():
                    break
        finally:
            pause.set()
    for future in futures:
        future.result()
