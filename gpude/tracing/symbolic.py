"""An array that records what NumPy is asked to do with it."""

from collections.abc import Callable, Iterator
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gpude.arrays import Array, DType
from gpude.errors import TraceError
from gpude.tracing.graph import View


def refuse(what: str, advice: str = "") -> NoReturn:
    advice = advice or "rewrite it, or pass the function without jit"
    raise TraceError(f"gpude.jit cannot trace {what}; {advice}")


class Traced(NDArrayOperatorsMixin):
    """Stands for an array that depends on the point. Truth values are held as 0 and 1."""

    # NumPy's functions and ufuncs, each with its tracing version. functions.py fills this.
    handlers: ClassVar[dict[object, Callable[..., Any]]] = {}

    def __init__(self, view: View, real: DType, is_truth: bool = False) -> None:
        self.view = view
        self.real = real
        self.is_truth = is_truth

    @property
    def dtype(self) -> DType:
        return np.dtype(bool) if self.is_truth else self.real

    @property
    def shape(self) -> tuple[int, ...]:
        return self.view.index.shape

    @property
    def ndim(self) -> int:
        return self.view.index.ndim

    @property
    def size(self) -> int:
        return self.view.index.size

    @property
    def T(self) -> "Traced":
        return self.rearranged(np.transpose)

    def rearranged(self, rearrange: Callable[[Array], Any]) -> "Traced":
        """What `rearrange`, which only moves elements about, makes of this array."""
        index = np.asarray(rearrange(self.view.index))
        return Traced(View(self.view.node, index), self.real, self.is_truth)

    def reshape(self, *shape: Any) -> "Traced":
        return self.rearranged(lambda index: index.reshape(*shape))

    def transpose(self, *axes: Any) -> "Traced":
        return self.rearranged(lambda index: index.transpose(*axes))

    def flatten(self) -> "Traced":
        return self.reshape(-1)

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        if np.dtype(dtype).kind != "f":
            refuse(f"astype({np.dtype(dtype)})", "use np.floor, np.trunc or a comparison")
        return Traced(self.view, self.real)

    def __getitem__(self, key: Any) -> "Traced":
        if any(isinstance(part, Traced) for part in (key if isinstance(key, tuple) else (key,))):
            refuse("indexing by a value of x", "use np.where")
        return self.rearranged(lambda index: index[key])

    def __len__(self) -> int:
        return len(self.view.index)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[position] for position in range(len(self)))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Methods such as `sum` are the NumPy functions of their names."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        handler = self._handler(getattr(np, name, None), f".{name}")
        return lambda *args, **options: handler(self, *args, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1)
        return self._handler(function, name)(*args, **options)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        if method != "__call__":
            refuse(f"np.{ufunc.__name__}.{method}")
        (out,) = options.pop("out", (None,))
        if options:
            refuse(f"np.{ufunc.__name__} with {', '.join(options)}=")
        result = self._handler(ufunc, f"np.{ufunc.__name__}")(*args)
        if out is None or (isinstance(out, Traced) and out.ndim == 0):
            return result
        if not isinstance(out, Traced):
            refuse("an in-place operation on a plain array", "write a = a + b for a += b")
        out.view, out.is_truth = result.view, result.is_truth
        return out

    def _handler(self, function: object, name: str) -> Callable[..., Any]:
        if function not in self.handlers:
            refuse(name)
        return self.handlers[function]

    def __setitem__(self, key: object, value: object) -> NoReturn:
        refuse("assignment to elements", "use np.where or np.concatenate")

    def __bool__(self) -> NoReturn:
        refuse("branching on a value (if, and, or, min, max)", "use np.where or np.maximum")

    def __float__(self) -> NoReturn:
        refuse("conversion to a Python number (float, math.sin...)", "use NumPy's functions")

    __int__ = __index__ = __float__

    def __array__(self, dtype: object = None, copy: object = None) -> NoReturn:
        refuse("conversion to a plain array (np.array, np.asarray)", "use x itself, or np.stack")
