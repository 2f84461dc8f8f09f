"""Reading the values of flags."""

import argparse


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
