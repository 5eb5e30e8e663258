"""Spreading a batch of oracle calls over workers."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..basics.arrays import Floats, Ints
from ..errors import SolverError
from ..parallel.pool import MOST_ATTEMPTS, Pool
from .declared import Function
from .evidence import Pairs

_SLICE = 0.25  # seconds after which a task hands back what is left, so that a solve can stop promptly


@dataclass(frozen=True)
class _Calls:
    """Calls of one of `Function`'s methods, each with its place in the batch."""

    method: str
    calls: Sequence[tuple[int, tuple[Any, ...]]]
    attempts: int = 0

    def __call__(self, function: Function) -> list[Any]:
        answers, stop = [], time.monotonic() + _SLICE
        for _, arguments in self.calls:
            answers.append(getattr(function, self.method)(*arguments))
            if time.monotonic() > stop:
                break
        return answers


class _Batch:
    def __init__(self, method: str, arguments: Sequence[tuple[Any, ...]], parts: int) -> None:
        self.answers: list[Any] = [None] * len(arguments)
        calls = list(enumerate(arguments))
        self._waiting = deque(_Calls(method, calls[part::parts]) for part in range(min(parts, len(calls))))

    def take(self) -> _Calls | None:
        return self._waiting.popleft() if self._waiting else None

    def deliver(self, task: _Calls, answer: list[Any]) -> None:
        for (place, _), value in zip(task.calls, answer, strict=False):
            self.answers[place] = value
        if len(answer) < len(task.calls):
            self._waiting.append(replace(task, calls=task.calls[len(answer) :]))

    def lose(self, task: _Calls, reason: BaseException) -> None:
        if task.attempts + 1 >= MOST_ATTEMPTS:
            raise SolverError(f"the workers keep failing while they call the oracle: {reason!r}") from reason
        self._waiting.append(replace(task, attempts=task.attempts + 1))


class RemoteOracle:
    def __init__(self, function: Function, pool: Pool, check: Callable[[], None]) -> None:
        self.pool, self._check = pool, check
        self.handle = pool.share(function)

    def _ask(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        batch = _Batch(method, arguments, self.pool.size)
        self.pool.drive(batch, [self.handle], self._check)
        return batch.answers

    def values(self, keys: Sequence[Pairs]) -> list[float]:
        return self._ask("call", [(key,) for key in keys])

    def gains(self, chosen: Ints, candidates: Ints) -> Floats | None:
        parts = np.array_split(candidates, min(self.pool.size, len(candidates)))
        answers = self._ask("call_gains", [(chosen, part) for part in parts])
        return None if any(answer is None for answer in answers) else np.concatenate(answers)
