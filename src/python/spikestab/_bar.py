"""A progress bar on standard error, which terminals and notebooks both show."""

from __future__ import annotations

import sys
import time

WIDTH = 24
LINE_WIDTH = 79
# Work that is done sooner shows no bar.
DELAY_SECONDS = 0.5


class Bar:
    """One line that is drawn again and again in its place."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.is_drawn = False

    def show(self, fraction: float, step: str) -> None:
        if time.monotonic() - self.started >= DELAY_SECONDS:
            filled = "#" * round(WIDTH * fraction)
            self._draw(f"[{filled:<{WIDTH}}] {step}")
            self.is_drawn = True

    def clear(self) -> None:
        if self.is_drawn:
            self._draw("")
            print(end="\r", file=sys.stderr, flush=True)

    def _draw(self, line: str) -> None:
        print(f"\r{line[:LINE_WIDTH]:<{LINE_WIDTH}}", end="", file=sys.stderr, flush=True)
