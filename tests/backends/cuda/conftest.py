from contextlib import ExitStack

import pytest


@pytest.fixture
def configure(machine):
    """Changes the simulated machine, and empties its logs, until the test ends."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(machine.configured(**settings))
