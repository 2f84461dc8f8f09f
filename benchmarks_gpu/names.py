"""The error for a name that is not in a table."""

import difflib
from collections.abc import Iterable


def unknown_name(kind: str, name: object, known: Iterable[str]) -> ValueError:
    """Build a one-line error that offers the near matches, or else every valid name."""
    spellings = {option.lower(): option for option in known}
    near = difflib.get_close_matches(str(name).lower(), spellings, n=3)
    if near:
        advice = f"did you mean {' or '.join(repr(spellings[match]) for match in near)}?"
    else:
        advice = f"choose from {', '.join(spellings.values())}"
    shown = " ".join(line.strip() for line in repr(name).splitlines())
    return ValueError(f"unknown {kind} {shown}; {advice}")
