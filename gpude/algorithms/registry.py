"""The named algorithms."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from benchmarks_gpu import unknown_name
from gpude.algorithms import classic, gade, notation
from gpude.algorithms.options import READERS, REWRITES
from gpude.algorithms.parts.mutation import Mutation
from gpude.algorithms.parts.steps import Search

# Each takes the dimension and its own options. Its docstring's first line is what `list` shows.
ALGORITHMS: dict[str, Callable[..., Search]] = {
    "de": classic.de,
    "gade": gade.gade,
    "devp": classic.devp,
    "code": classic.code,
}
AUTO = "gade"

# Options are checked at once, before the dimension is known, as if it were this.
_TYPICAL_DIM = 1000


@dataclass(frozen=True)
class Algorithm:
    """A named algorithm with its options, as made by `gpude.algorithm`."""

    name: str
    options: tuple[tuple[str, Any], ...]

    def __str__(self) -> str:
        return notation.label(self.name, dict(self.options))


def algorithm(name: str, **options: Any) -> Algorithm:
    """Return the algorithm called `name`, with `options` in place of its paper's settings.

    `name` may carry options too, as in "gade(F=0.5)". `gpude list` shows names and options.
    """
    if not isinstance(name, str):
        raise TypeError(f"an algorithm's name is a string like 'gade', got {type(name).__name__}")
    written, written_options = notation.parse(name)
    key = AUTO if written.lower() == "auto" else written.lower()
    if key not in ALGORITHMS:
        raise unknown_name("algorithm", written, ["auto", *ALGORITHMS])
    options = written_options | options
    valid = option_names(key)
    for option in options:
        if option not in valid:
            raise ValueError(f"{key} has no option {option!r}; it takes {', '.join(valid)}")
    chosen = Algorithm(key, tuple(sorted(options.items())))
    assemble(chosen, _TYPICAL_DIM)
    return chosen


def option_names(name: str) -> list[str]:
    return list(dict.fromkeys([*_own_options(name), *REWRITES]))


def assemble(chosen: Algorithm, dim: int) -> Search:
    """The algorithm's parts, for a problem of `dim` variables."""
    values = {option: READERS[option](option, value) for option, value in chosen.options}
    own = {option: values.pop(option) for option in _own_options(chosen.name) if option in values}
    search = ALGORITHMS[chosen.name](dim, **own)
    for option, rewrite in REWRITES.items():
        if option in values:
            search = rewrite(search, values[option])
    needed = max(mutation.members_needed for mutation in search.find(Mutation))
    if search.smallest_size < needed:
        raise ValueError(
            f"the mutation of {chosen} needs a population of at least {needed}, "
            f"got {search.smallest_size}"
        )
    return search


def _own_options(name: str) -> list[str]:
    return list(inspect.signature(ALGORITHMS[name]).parameters)[1:]
