"""A progress bar, on standard error or in a notebook."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REDRAW = 0.2  # seconds


def in_notebook() -> bool:
    """Whether this runs in a Jupyter kernel."""
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    return hasattr(shell, "kernel")


class _NotebookBar:
    """Plain HTML, which needs no widgets. Any thread may advance it."""

    def __init__(self, label: str) -> None:
        from IPython.display import display

        self._label, self._done, self._drawn, self._lock = label, 0.0, 0.0, threading.Lock()
        self._handle = display(self._content(), raw=True, display_id=True)

    def _content(self) -> dict[str, str]:
        label, done = html.escape(self._label), min(self._done, 1.0)
        return {
            "text/plain": f"{self._label}: {done:.0%}",
            "text/html": f'{label} <progress value="{done:.3f}"></progress> {done:.0%}',
        }

    def advance(self, share: float) -> None:
        with self._lock:
            self._done += share
            if self._done >= 1 or time.monotonic() - self._drawn > _REDRAW:
                self._drawn = time.monotonic()
                self._handle.update(self._content(), raw=True)


@contextmanager
def progress_bar(label: str, shown: bool | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances the bar by a share of the whole.

    With `shown=None` the bar appears only in a terminal or a notebook.
    """
    if shown is not False and in_notebook():
        advance = _NotebookBar(label).advance
        yield advance
        advance(1.0)
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not (console.is_terminal if shown is None else shown):
        yield lambda share: None
        return
    with Progress(console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.advance(task, share)
        bar.update(task, completed=1.0)
