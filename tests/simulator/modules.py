"""What CuPy gets back when it compiles a module. Importing this file imports CuPy."""

import numpy as np
from cupy.cuda import compiler, function

from tests.simulator import devices
from tests.simulator.errors import SimulatorError
from tests.simulator.launching import POINTER_SIZE, Kernel
from tests.simulator.program import Program


class Function(function.Function):
    def __init__(self, kernel: Kernel):
        self.kernel = kernel
        self.ptr = kernel.handle

    def __call__(self, grid, block, args, *more, **options):
        # Checked here because the driver gets only addresses, and reads whatever lies there.
        sizes = [_size(argument) for argument in args]
        if sizes != self.kernel.parameter_sizes:
            raise SimulatorError(
                f"{self.kernel.name}: takes arguments of {self.kernel.parameter_sizes} bytes, "
                f"but got {sizes}"
            )
        super().__call__(grid, block, args, *more, **options)


class Module(function.Module):
    def __init__(self, program: Program):
        super().__init__()
        self.program = program
        self.device = devices.current()

    def get_function(self, name: str) -> Function:
        return Function(Kernel(self.program, name, self.device))


def compile_module(
    source, options, arch, _extra_source, backend, _cooperative, name_expressions, *_more
) -> Module:
    """Replaces `compiler._compile_with_cache_cuda`."""
    if backend != "nvrtc" or name_expressions:
        raise SimulatorError('only extern "C" kernels compiled by NVRTC are simulated')
    return Module(Program(source, tuple(options), arch or compiler._get_arch()))


def _size(argument: object) -> int:
    if isinstance(argument, np.generic | np.ndarray | int | float | complex):
        return np.asarray(argument).nbytes
    return POINTER_SIZE
