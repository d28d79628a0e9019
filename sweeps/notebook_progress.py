"""Show a sweep's or a study's progress in a notebook's cell, with no widgets."""

import time
from datetime import timedelta
from html import escape
from typing import Any

from qtsp.io.notebook import html_lines, in_notebook
from sweeps.eta import Eta
from sweeps.observer import Observer

REFRESH_SECONDS = 0.25


def observer_for_python() -> Observer:
    """Return an observer for a call from Python, which is silent outside a notebook."""
    return CellProgress() if in_notebook() else Observer()


class CellProgress(Observer):
    """This keeps a bar for each phase up to date, and shows the notices."""

    def notice(self, message: str) -> None:
        _display(f"note: {message}", html_lines(f"note: {message}"))

    def begin(self, label: str, total: float, timed: bool = True) -> None:
        self._label = label
        self._total = total
        self._done = 0.0
        self._eta = Eta() if timed else None
        self._shown_at = time.monotonic()
        self._handle = _display(*self._bar(""))

    def advance(self, amount: float, note: str = "", share: float | None = None) -> None:
        now = time.monotonic()
        self._done += amount
        left = None
        if self._eta:
            self._eta.add(amount / self._total if share is None else share, now)
            left = self._eta.seconds_left(now)
        if now - self._shown_at > REFRESH_SECONDS or self._done >= self._total:
            self._shown_at = now
            remaining = f"{timedelta(seconds=round(left))} left" if left and left > 0.5 else ""
            text, html = self._bar(", ".join(filter(None, (remaining, note))))
            self._handle.update({"text/plain": text, "text/html": html}, raw=True)

    def _bar(self, note: str) -> tuple[str, str]:
        """Return the phase's state as plain text and as HTML."""
        text = f"{self._label}: {int(self._done)}/{self._total:g} {note}".rstrip()
        bar = f'<progress max="{self._total}" value="{self._done}"></progress>'
        return text, f"<div>{bar} {escape(text)}</div>"


def _display(text: str, html: str) -> Any:
    from IPython.display import display

    return display({"text/plain": text, "text/html": html}, raw=True, display_id=True)
