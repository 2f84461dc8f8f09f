"""A study's rows as CSV and as JSON."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def write_csv(columns: Sequence[str], rows: Iterable[dict[str, Any]], file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_inert(row[name]) for name in columns] for row in rows)


def _inert(value: object) -> object:
    """A spreadsheet takes what follows an apostrophe as text, and not as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def write_json(rows: Iterable[dict[str, Any]], file: TextIO) -> None:
    """An array with one object a line. JSON has no NaN or infinity, so those are null."""
    file.write("[")
    for position, row in enumerate(rows):
        plain = {name: _plain(value) for name, value in row.items()}
        file.write(f"{',' if position else ''}\n{json.dumps(plain, allow_nan=False)}")
    file.write("\n]\n")


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value
