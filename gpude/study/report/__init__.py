"""A study's tables and figures, as HTML, Markdown and LaTeX."""
