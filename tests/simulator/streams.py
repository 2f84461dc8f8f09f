"""The runtime's calls about streams and events. All work is complete once it has been queued."""

import itertools

from tests.simulator import devices
from tests.simulator.errors import Status, runtime_error

DEFAULT_STREAMS = (0, 1, 2)  # null, legacy and per-thread, which every device has

_handles = itertools.count(len(DEFAULT_STREAMS))
_owners: dict[int, int] = {}


def create(*_options: int) -> int:
    handle = next(_handles)
    _owners[handle] = devices.current()
    return handle


def destroy(stream: int) -> None:
    del _owners[stream]


def on_current_device(stream: int) -> bool:
    return stream in DEFAULT_STREAMS or _owners.get(stream) == devices.current()


def synchronize(stream: int) -> None:
    devices.require_device()
    if stream not in DEFAULT_STREAMS and stream not in _owners:
        raise runtime_error(Status.INVALID_HANDLE)


RUNTIME_CALLS = {
    "streamCreate": create,
    "streamCreateWithFlags": create,
    "streamCreateWithPriority": create,
    "streamDestroy": destroy,
    "streamSynchronize": synchronize,
    "streamQuery": lambda stream: 0,
    "streamIsCapturing": lambda stream: 0,
    # CuPy uses events to learn when a staging buffer is free again.
    "eventCreateWithFlags": lambda flags: next(_handles),
    "eventRecord": lambda event, stream: None,
    "eventQuery": lambda event: 0,
    "eventSynchronize": lambda event: None,
    "eventDestroy": lambda event: None,
}
