"""Reading the text files of numbers that hold official instances."""

import codecs
import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# Stricter than float(), which takes "nan" and "1_0". Fortran writes D for the exponent.
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)


def read_numbers(
    path: Path, count: int, limit: float = math.inf, *, commas: bool = False
) -> NDArray[np.float64]:
    """Read exactly `count` finite numbers within `[-limit, limit]`, parted by any white space.

    `commas` lets those part numbers too. Otherwise they are refused, as they may be decimal marks.

    A surplus is refused as well: it means another suite's file, or a column of row numbers.
    """
    expected = f"expected {count} numbers separated by {'commas or ' if commas else ''}white space"
    numbers = []
    for row, line in enumerate(_read_text(path, expected).splitlines(), start=1):
        for word in (line.replace(",", " ") if commas else line).split():
            value = float(word.lower().replace("d", "e")) if _NUMBER.fullmatch(word) else math.nan
            if not math.isfinite(value):
                shown = word if len(word) <= 30 else word[:30] + "..."
                raise ValueError(
                    f"data file {path}, line {row}: {shown!r} is not a finite number; {expected}"
                )
            if abs(value) > limit:
                raise ValueError(
                    f"data file {path}, line {row}: {value} is out of range; "
                    f"expected numbers from {-limit:g} to {limit:g}"
                )
            numbers.append(value)
    if len(numbers) != count:
        raise ValueError(f"data file {path}: {expected}, found {len(numbers)}")
    return np.array(numbers, dtype=np.float64)


def as_permutation(numbers: NDArray[np.float64], path: Path) -> NDArray[np.intp]:
    """Indices from 0, out of a file's permutation that counts from 1."""
    if not np.array_equal(np.sort(numbers), np.arange(1, len(numbers) + 1)):
        raise ValueError(f"data file {path}: expected each of 1 to {len(numbers)} once")
    return numbers.astype(np.intp) - 1


def read_bytes(path: Path, expected: str) -> bytes:
    """A file's content. `expected` ends the message of any error."""
    try:
        if not path.parent.is_dir():
            problem = "is not a folder" if path.parent.exists() else "does not exist"
            raise ValueError(
                f"data folder {path.parent} {problem}; expected a folder holding {path.name}"
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise ValueError(f"data file {path} is missing; {expected}") from None
    except OSError as error:
        raise ValueError(
            f"data file {path} cannot be read ({error.strerror}); {expected}"
        ) from None


def _read_text(path: Path, expected: str) -> str:
    raw = read_bytes(path, expected)
    # Windows PowerShell redirects into UTF-16.
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    if "\0" in text or "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError(f"data file {path} is not UTF-8 text; {expected}")
    return text
