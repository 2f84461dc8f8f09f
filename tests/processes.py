"""Programs that a test interrupts."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress


@contextmanager
def interruptible(command):
    """Starts a program in a group of its own, as a shell does, and leaves none of it running."""
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test runner in the background ignores the signal, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
