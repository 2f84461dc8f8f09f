"""How tracing refuses, and the sizes at which it does."""

from typing import NoReturn

from gpude.errors import TraceError

# Elements of one array, as in a model broadcast against its data.
MAX_TERMS = 2**24
# Beyond this a kernel takes minutes to compile.
MAX_OPERATIONS = 5000
# Positions in all of a kernel's index maps together, which tracing holds at eight bytes each.
MAX_POSITIONS = 2**26


def refuse(what: str, advice: str = "") -> NoReturn:
    advice = advice or "rewrite it, or pass the function without jit"
    raise TraceError(f"gpude.jit cannot trace {what}; {advice}")


def check_terms(count: int) -> None:
    if count > MAX_TERMS:
        refuse(f"an array of {count:,} elements", f"the limit is {MAX_TERMS:,}")


def check_operations(count: int) -> None:
    if count > MAX_OPERATIONS:
        refuse(f"more than {MAX_OPERATIONS:,} operations", "replace Python loops by slices")


def check_positions(count: int) -> None:
    if count > MAX_POSITIONS:
        refuse(
            f"slices and joins of more than {MAX_POSITIONS:,} elements in all",
            "use fewer of them, or pass the function without jit",
        )
