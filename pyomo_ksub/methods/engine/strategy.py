"""What the scheduler needs of a strategy: a tree, a heuristic, a decomposition or a MIP solver."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

from ...core.clock import Steps
from ...core.run import Run
from ...function.declared import Function
from .tuning import Share, current


@dataclass(frozen=True)
class Worker:
    """What a task may know of where it runs. State that tasks learn belongs to the number, and not to a thread."""

    number: Hashable
    functions: Sequence[Function]
    should_stop: Callable[[], bool]


@dataclass
class Answer:
    work: float
    solution: Any = None  # in its strategy's own form
    details: Any = None
    stop: BaseException | None = None  # that cut the task short


class Task(Protocol):
    """It touches nothing that the calling thread may change, unless its strategy is local."""

    def __call__(self, shared: Any, worker: Worker, /) -> Answer: ...


class Strategy:
    """It keeps its state between tasks. All its methods run on the calling thread."""

    name: str
    share = Share()
    is_helper = False  # the solve does not go on for its sake
    is_local = False  # its tasks run on the calling thread
    uses_workers = False  # a local one that runs a search of its own on them
    is_sequential = True  # it has one task at a time
    shared: Any = None  # what its tasks get, and what is sent to remote workers once; None keeps them at home

    def __init__(self, run: Run) -> None:
        self.run, self.tuning = run, current()
        self.may_start: Callable[[], bool] = lambda: True
        self.successors: list[Strategy] = []  # that it has set up, and that the scheduler takes on

    def sharing(self, share: Share, uses_workers: bool = False) -> Self:
        self.share, self.uses_workers = share, uses_workers
        return self

    def when(self, condition: Callable[[], bool]) -> Self:
        self.may_start = condition
        return self

    @property
    def bound(self) -> float:
        """What it has proved by itself, if that says how far it is from a proof."""
        return -math.inf

    def has_task(self) -> bool:
        raise NotImplementedError

    def make_task(self, work: float, workers: int) -> Task:
        raise NotImplementedError

    def accept(self, solution: Any) -> None:
        """Confirm an answer's solution with the oracles, and offer it. This may be interrupted and repeated."""

    def merge(self, task: Any, answer: Answer) -> None:
        """Take in the rest of an answer."""

    def lose(self, task: Any, reason: BaseException) -> None:
        """A remote task will give no answer."""

    def interject(self, part: float) -> None:
        """Work that only a time limit asks for. `part` is this strategy's part of the recent work."""

    def close(self) -> None:
        return None


class Routine(Strategy):
    """A strategy that is written as one generator. If a stop kills that, it starts again."""

    is_local = True

    def __init__(self, run: Run, name: str, steps: Callable[[], Steps[Any]]) -> None:
        super().__init__(run)
        self.name, self._new_steps, self.is_finished = name, steps, False
        self._steps: Steps[Any] | None = None

    def has_task(self) -> bool:
        return not self.is_finished

    def make_task(self, work: float, workers: int) -> Task:
        return lambda shared, worker: self._turn(work)

    def _turn(self, work: float) -> Answer:
        """It ends at a better solution, so that the caller hears of it at once."""
        run, answer, steps = self.run, Answer(0.0), self._steps or self._new_steps()
        self._steps, known = None, run.solution
        run.clock.take_work()
        while not answer.stop and (not answer.work or (answer.work < work and run.solution is known)):
            if (step := next(steps, None)) is None:
                self.is_finished = True
            elif isinstance(step, BaseException):
                answer.stop = step
            answer.work += run.clock.take_work() + (0.0 if step is None or isinstance(step, BaseException) else step)
            if self.is_finished or run.is_closed or not run.clock.remaining:
                break
        self._steps = steps
        return answer

    def close(self) -> None:
        if self._steps is not None:
            self._steps.close()
