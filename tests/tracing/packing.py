"""Many expressions in one kernel, since each kernel takes a second or so to compile."""

import numpy as np

import gpude


def evaluate_each(expressions, points, backend, dtype):
    """The values of each expression at the points. An extra coordinate selects the expression."""

    @gpude.jit
    def packed(x):
        selected = np.nan
        for number, expression in enumerate(expressions):
            selected = np.where(x[-1] == number, expression(x[:-1]), selected)
        return selected

    numbered = [np.insert(points, points.shape[1], n, axis=1) for n in range(len(expressions))]
    return gpude.evaluate(packed, numbered, backend=backend, dtype=dtype)
