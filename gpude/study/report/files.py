"""Writing a document in every format."""

import os
from pathlib import Path

from gpude.study.report.document import Document
from gpude.study.report.html import to_html
from gpude.study.report.latex import to_latex
from gpude.study.report.markdown import to_markdown

_FORMATS = {"html": to_html, "md": to_markdown, "tex": to_latex}


def write_document(document: Document, folder: Path, stem: str) -> list[Path]:
    """Each file is replaced whole, so a full disk leaves the earlier one."""
    paths = []
    for suffix, render in _FORMATS.items():
        path = folder / f"{stem}.{suffix}"
        partial = folder / f".{path.name}.{os.getpid()}"
        try:
            partial.write_text(render(document), encoding="utf-8", errors="replace")
            paths.append(partial.replace(path))
        finally:
            partial.unlink(missing_ok=True)
    return paths
