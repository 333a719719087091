"""A progress bar on standard error, which short jobs never show."""

import sys
import time
from collections.abc import Callable

_WIDTH = 30


class Progress:
    """`with Progress("fk") as progress:` then `progress.update(done, total)`, as often as you like.

    A terminal gets a bar that redraws itself, and a log gets a line now and then.
    """

    def __init__(self, label: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._label, self._clock = label, clock
        self._terminal = sys.stderr.isatty()
        self._interval = 0.2 if self._terminal else 5.0
        self._start = clock()
        self._due = self._start + (0.5 if self._terminal else 2.0)
        self._drawn, self._shown = 0, False

    def update(self, done: float | None, total: float = 1.0, detail: str = "") -> None:
        """`done` is None if there is no telling, as with a pipe."""
        if (now := self._clock()) < self._due:
            return
        if not self._shown and done is not None and done >= total:
            return  # a short job, which was slow only to start
        self._shown = True
        self._due = now + self._interval
        parts = [self._label]
        if done is not None and total > 0:
            share = min(done / total, 1.0)
            parts.append(f"[{'#' * round(share * _WIDTH):<{_WIDTH}}] {share:4.0%}")
            if 0 < share < 1:
                left = round((now - self._start) * (1 - share) / share)
                parts.append(f"{left // 60}:{left % 60:02} left")
        text = "  ".join([*parts, detail]).rstrip()
        if self._terminal:
            # The cursor goes back to the margin, so that results on this terminal cover the bar.
            print(f"{text:<{self._drawn}}", end="\r", file=sys.stderr, flush=True)
            self._drawn = max(self._drawn, len(text))
        else:
            print(text, file=sys.stderr)

    def clear(self) -> None:
        """Rub out the bar, before something else is printed."""
        if self._drawn:
            print(" " * self._drawn, end="\r", file=sys.stderr, flush=True)
            self._drawn = 0

    def warn(self, message: str) -> None:
        self.clear()
        print(message, file=sys.stderr)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()
