"""Reading the values of flags."""

import argparse
import re

from benchmarks_gpu import SUITES, Suite, unknown_name

_RANGE = re.compile(r"f?(\d{1,9})-f?(\d{1,9})")


def count(text: str) -> int:
    """A whole number, which may be written as 5e6."""
    try:
        return int(text)
    except ValueError:
        pass
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a whole number, got {text!r}")


def counts(text: str) -> list[int]:
    return list(dict.fromkeys(map(count, text.split(","))))


def interval(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected LOW,HIGH, got {text!r}") from None
    return low, high


def devices(text: str) -> list[int] | str:
    return text if text == "all" else counts(text)


def suite_named(name: str) -> Suite:
    if name.lower() not in SUITES:
        raise unknown_name("suite", name, SUITES)
    return SUITES[name.lower()]


def function_keys(text: str | None, suite: Suite) -> list[str]:
    """Reads a list such as "1-6,f9". Without one, the whole suite."""
    known = list(suite.functions)
    if text is None:
        return known

    def position(word: str) -> int:
        key = f"f{int(word)}" if word.isdecimal() else word
        if key not in known:
            raise unknown_name(f"{suite.name} function", key, known)
        return known.index(key)

    keys: list[str] = []
    for item in text.lower().replace(" ", "").split(","):
        span = _RANGE.fullmatch(item)
        first, last = map(position, span.groups() if span else (item, item))
        if first > last:
            raise ValueError(f"the range of functions {item} runs backwards")
        keys += known[first : last + 1]
    return list(dict.fromkeys(keys))
