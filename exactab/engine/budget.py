"""What a computation may use, and the meter that holds it to that."""

import math
import numbers
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeAlias

from exactab.errors import InputError, TooLargeError, in_either

SECOND = 1e9
"""Work is counted from sizes, in units of about a nanosecond, so no choice depends on the clock."""
AUTO_WORK = 3 * SECOND
"""The fixed amount of exact work that `method="auto"` allows."""
HOPELESS_WORK = 600 * SECOND
"""The most work that is begun unless `Budget.seconds` allows more."""

Listener: TypeAlias = Callable[[str, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_deadline = ContextVar("deadline", default=math.inf)


@dataclass(frozen=True)
class Budget:
    """The memory in bytes, and the time in seconds, that one computation may use.

    Past either it raises `TooLargeError`. With `seconds=None` the clock is not watched, and only
    work forecast at more than about ten minutes is refused.

    Args:
        memory: The most bytes to hold, beyond what the process holds already.
        seconds: The most time to take, or None.

    >>> Budget(memory=2**30, seconds=60)
    Budget(memory=1073741824, seconds=60)
    """

    memory: float = 4 * 2**30
    seconds: float | None = None

    def __post_init__(self) -> None:
        seconds = 1 if self.seconds is None else self.seconds
        for name, value in ("memory", self.memory), ("seconds", seconds):
            if not isinstance(value, numbers.Real) or not float(value) > 0:
                raise InputError(f"A budget's {name} must be a positive number; got {value!r}.")


DEFAULT_BUDGET = Budget()


class Meter:
    """Holds one computation to its budget. Ask before allocating: GMP aborts when memory ends.

    `remedy` ends each error message. `work_limit` caps the work below what the budget allows.
    """

    def __init__(
        self, budget: Budget | None = None, remedy: str = "", work_limit: float = math.inf
    ) -> None:
        if budget is not None and not isinstance(budget, Budget):
            raise InputError(f"budget must be an exactab.Budget; got {budget!r}.")
        self.budget = budget or DEFAULT_BUDGET
        self.remedy = remedy
        seconds = self.budget.seconds
        # A forecast can be some times too high, so only the clock enforces a close time limit.
        allowed = HOPELESS_WORK if seconds is None else (5 * seconds + 1) * SECOND
        self.work_limit = min(work_limit, allowed)
        self.work = 0.0
        self._deadline = min(_deadline.get(), time.monotonic() + seconds) if seconds else math.inf

    def require(self, memory: float = 0, work: float = 0) -> None:
        """Refuse now if `memory` bytes in all, or `work` more work, would pass the budget."""
        if memory > self.budget.memory:
            allowed = _size(self.budget.memory)
            raise self.refusal(f"needs at least {_size(memory)} of memory, and may use {allowed}")
        if self.work + work > self.work_limit:
            seconds = min(self.work + work, 1e300) / SECOND
            raise self.refusal(f"needs work forecast at {seconds:.2g} seconds or more")

    def spend(self, work: float, memory: float = 0) -> None:
        """Count `work` that is about to be done holding `memory` bytes, and check the clock."""
        self.require(memory, work)
        self.work += work
        if time.monotonic() > self._deadline:
            raise self.refusal(f"ran past its {self.budget.seconds:g} seconds")

    def refusal(self, cause: str) -> TooLargeError:
        """The error for a problem that `cause`, as in "needs 9 GiB"."""
        remedy = f", or {self.remedy}" if self.remedy else ""
        more = in_either("Budget(memory=, seconds=)", "--memory and --seconds")
        return TooLargeError(f"The exact computation {cause}. Allow more with {more}{remedy}.")


def one_clock(budget: Budget | None, *, restart: bool = False) -> AbstractContextManager[None]:
    """Have every meter in this block count the budget's seconds from the block's start."""
    return _timed(budget.seconds, restart) if budget and budget.seconds else nullcontext()


@contextmanager
def _timed(seconds: float, restart: bool) -> Iterator[None]:
    earlier = math.inf if restart else _deadline.get()
    token = _deadline.set(min(earlier, time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def report_progress(stage: str, done: float) -> None:
    """Tell whoever is watching that the share `done` of a stage is over."""
    if listener := _listener.get():
        listener(stage, done)


@contextmanager
def watching(listener: Listener) -> Iterator[None]:
    """Send the progress of computations in this block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def _size(memory: float) -> str:
    memory = min(memory, 1e300)
    return f"{memory / 2**30:.3g} GiB" if memory >= 1000 * 2**20 else f"{memory / 2**20:.3g} MiB"
