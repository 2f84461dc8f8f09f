"""Putting a study's report together. Importing this loads Matplotlib."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib import style

from benchmarks_gpu import unknown_name
from gpude.study.records import CellRecord
from gpude.study.report.adaptation_figures import adaptation
from gpude.study.report.document import Document, Section, counted
from gpude.study.report.drawing import STYLE, pens_for
from gpude.study.report.error_figures import convergence, ecdf, scaling
from gpude.study.report.groups import Group, group_cells
from gpude.study.report.tables import tables_of


def order_algorithms(cells: Sequence[CellRecord], baseline: str | None) -> list[str]:
    """The study's algorithms, with the baseline first."""
    names = list(dict.fromkeys(cell.algorithm for cell in cells))
    if baseline is not None and baseline not in names:
        raise unknown_name("baseline", baseline, names)
    return sorted(names, key=lambda name: name != baseline)


def compose(title: str, cells: Sequence[CellRecord], algorithms: Sequence[str]) -> Document:
    pens, sections = pens_for(algorithms), []
    # The user's own settings, such as usetex, could turn labels into markup.
    with style.context(["default", STYLE]):
        for suite, members in groupby(group_cells(cells, algorithms), lambda group: group.suite):
            groups = list(members)
            for group in groups:
                drawn = (convergence(group, pens), ecdf(group, pens), *adaptation(group, pens))
                tables, galleries = list(tables_of(group)), list(filter(None, drawn))
                sections.append(Section(group.title, _conditions(group), tables, galleries))
            if gallery := scaling(groups, pens):
                sections.append(Section(f"{suite}, all dimensions", "", galleries=[gallery]))
    runs = counted(sum(len(cell.runs) for cell in cells), "run")
    note = (
        f"{runs} of {counted(len(algorithms), 'algorithm')}. An error is f(x) - f(x*) at the best "
        "point so far. NaN counts as worse than infinity."
    )
    return Document(title, [note], sections)


def _conditions(group: Group) -> str:
    instances = "; ".join(dict.fromkeys(cell.instance for cell in group.cells))
    threshold = max(cell.zero_threshold for cell in group.cells)
    return f"Instance: {instances}." + f" Errors below {threshold:g} count as 0." * bool(threshold)
