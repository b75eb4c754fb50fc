"""How results show themselves in a notebook."""

import html
from collections.abc import Iterable


def html_table(caption: str, rows: Iterable[tuple[str, object]]) -> str:
    """A table of names and values, with the values escaped."""
    cells = "".join(
        f'<tr><th>{name}</th><td style="text-align:left">{html.escape(str(value))}</td></tr>'
        for name, value in rows
    )
    return f"<table><caption>{caption}</caption>{cells}</table>"
