"""How results show themselves in a terminal and in a notebook."""

import html
from collections.abc import Iterable, Mapping


def aligned(rows: Mapping[str, str]) -> list[str]:
    """Indented lines of names and values, in two columns."""
    width = max(map(len, rows))
    return [f"  {name:<{width}}  {text}" for name, text in rows.items()]


def html_table(caption: str, rows: Iterable[tuple[str, object]]) -> str:
    """A table of names and values, with the values escaped."""
    cells = "".join(
        f'<tr><th>{name}</th><td style="text-align:left">{html.escape(str(value))}</td></tr>'
        for name, value in rows
    )
    return f"<table><caption>{caption}</caption>{cells}</table>"
