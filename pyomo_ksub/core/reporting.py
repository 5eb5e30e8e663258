"""Showing a solve as it runs: a progress bar, or a log."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..basics.bars import new_bar
from ..result import Progress, relative_gap

_TICK = 0.2


def _numbers(state: Progress) -> tuple[str, str, str]:
    gap = relative_gap(state.objective, state.bound)
    return (
        "-" if state.objective is None else f"{state.objective:.7g}",
        f"{state.bound:.7g}" if math.isfinite(state.bound) else "-",
        f"{gap:.2%}" if math.isfinite(gap) else "-",
    )


class _Bar:
    """Fills as the first known gap closes."""

    def __init__(self, bar: Any) -> None:
        self._bar, self._first_gap = bar, 0.0

    def show(self, state: Progress, work: tuple[int, int, int], last: bool) -> None:
        gap = relative_gap(state.objective, state.bound)
        if math.isfinite(gap):
            self._first_gap = max(self._first_gap, gap)
            self._bar.n = 1 - gap / self._first_gap if self._first_gap else 1
        self._bar.set_description_str("incumbent {}  bound {}  gap {}".format(*_numbers(state)), refresh=False)
        self._bar.update(0)
        if last:
            self._bar.close()


class _Log:
    """A line when the incumbent changes, a line a second while the bound does, and one every five anyway."""

    _LINE = "{:>9} {:>15} {:>15} {:>9} {:>12} {:>8} {:>13}"

    def __init__(self) -> None:
        self._shown = Progress(0.0, None, math.nan)

    def show(self, state: Progress, work: tuple[int, int, int], last: bool) -> None:
        pause = 0 if state.objective != self._shown.objective else 1 if state.bound != self._shown.bound else 5
        if last or state.time >= self._shown.time + pause:
            if math.isnan(self._shown.bound):  # not before, since what was recognised comes first
                print(self._LINE.format("seconds", "incumbent", "bound", "gap", "nodes", "cuts", "oracle calls"))
            self._shown = state
            print(self._LINE.format(f"{state.time:.1f}", *_numbers(state), *(f"{n:,}" for n in work)), flush=True)


@contextmanager
def reporting(
    look: Callable[[], tuple[Progress, tuple[int, int, int]]], progress: bool | None, tee: bool
) -> Iterator[None]:
    """`look` gives the state and the counts of nodes, cuts and oracle calls. A thread polls it."""
    style = {"total": 1, "bar_format": "{desc} |{bar}| {elapsed}", "miniters": 0, "desc": "starting"}
    bar = new_bar(False if tee and progress is None else progress, **style)
    views: list[_Bar | _Log] = [*([] if bar is None else [_Bar(bar)]), *([_Log()] if tee else [])]
    if not views:
        yield
        return
    done = threading.Event()

    def show(last: bool) -> None:
        for view in views:
            view.show(*look(), last)

    def tick() -> None:
        while not done.wait(_TICK):
            show(last=False)

    ticker = threading.Thread(target=tick, name="ksub-progress", daemon=True)
    ticker.start()
    try:
        yield
    finally:
        done.set()
        ticker.join()
        show(last=True)
