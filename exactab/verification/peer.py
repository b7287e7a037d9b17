"""Finding and calling the function that is being checked."""

import contextlib
import copy
import math
import numbers
import os
import pkgutil
import runpy
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from exactab.errors import InputError
from exactab.numeric.convert import nearest_float
from exactab.verification.battery import Nested
from exactab.verification.grading import Answer
from exactab.verification.question import LIMITS, Question

_ATTRIBUTES = {"pvalue": ("pvalue", "p_value"), "estimate": ("estimate", "statistic")}


class _OutOfTime(BaseException):
    """Not an Exception, so that the function's own handlers let it through."""


def imported(name: str) -> Callable[..., object]:
    """The function named as "package.module:function" or "file.py:function"."""
    source, colon, attribute = name.rpartition(":")
    if not (source and colon and attribute):
        raise InputError(
            f"Name the function as MODULE:FUNCTION, such as scipy.stats:fisher_exact, or as "
            f"FILE.py:FUNCTION; got {name!r}."
        )
    is_file = source.endswith(".py")
    # Python does the same for a script, and for a module run with -m.
    folder = os.path.abspath(os.path.dirname(source) if is_file else "")
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        found = runpy.run_path(source).get(attribute) if is_file else pkgutil.resolve_name(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {name!r}: {type(error).__name__}: {error}") from None
    if not callable(found):
        raise InputError(f"{source} has no function called {attribute!r}.")
    function: Callable[..., object] = found
    return function


@dataclass(frozen=True)
class Peer:
    """Someone else's function, asked for one quantity, with a time limit on each call."""

    function: Callable[[Nested], object]
    question: Question
    seconds: float | None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"Give the function to check; got {self.function!r}.")
        if self.seconds is not None and not (
            isinstance(self.seconds, int | float) and 0 < self.seconds < 1e8
        ):
            raise InputError(f"seconds must be a positive number; got {self.seconds!r}.")

    def __call__(self, table: Nested) -> Answer:
        try:
            with warnings.catch_warnings(action="ignore"), _time_limit(self.seconds):
                value = self._picked(self.function(copy.deepcopy(table)))
        except _OutOfTime:
            return f"no answer within {self.seconds:g} seconds"
        except (Exception, SystemExit) as error:
            return f"{type(error).__name__}: {error}"
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
            raise InputError(
                f"On {table} the function gave {value!r:.80}, which is not a number. Have it "
                f"return a number, or an object with .{self.question.quantity}."
            )
        if isinstance(value, Decimal):
            return float(value)
        exact = isinstance(value, numbers.Rational) or hasattr(value, "_mpf_")
        return nearest_float(value) if exact else float(value)

    def _picked(self, returned: object) -> object:
        quantity = self.question.quantity
        if quantity in LIMITS:
            if hasattr(returned, "confidence_interval"):
                returned = returned.confidence_interval(float(self.question.confidence_level))
            if isinstance(returned, tuple | list | np.ndarray) and np.shape(returned) == (2,):
                return returned[LIMITS.index(quantity)]
        for name in _ATTRIBUTES.get(quantity, (quantity,)):
            if hasattr(returned, name):
                value = getattr(returned, name)
                return math.nan if value is None else value
        return returned


@contextlib.contextmanager
def _time_limit(seconds: float | None) -> Iterator[None]:
    """Interrupt the block after `seconds`. Only the main thread on Unix can be interrupted."""
    on_main = threading.current_thread() is threading.main_thread()
    if seconds is None or not on_main or not hasattr(signal, "setitimer"):
        yield
        return

    def interrupt(*_: object) -> None:
        raise _OutOfTime

    handler, began = signal.signal(signal.SIGALRM, interrupt), time.monotonic()
    left, interval = signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if handler is None else handler)
        if left:
            # The caller, perhaps a test runner, had a timer of its own.
            rest = max(left - (time.monotonic() - began), 1e-6)
            signal.setitimer(signal.ITIMER_REAL, rest, interval)
