"""Working precision: private mpmath contexts, and raising precision until digits settle."""

import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Protocol

import gmpy2

from exactab.errors import ExactabError, InputError
from exactab.numeric.convert import positive_integer, to_number
from exactab.numeric.types import Context, Mpf

DEFAULT_DIGITS = 30
GUARD_DIGITS = 15
_MOST_DIGITS = 10_000
_MOST_EXTRA_DIGITS = 4000
_KEPT_CONTEXTS = 64
_local = threading.local()


def checked_digits(digits: object) -> int:
    """The number of correct significant digits asked for."""
    if (count := positive_integer(digits, "digits")) > _MOST_DIGITS:
        raise InputError(f"digits may be at most {_MOST_DIGITS:,}; got {digits}.")
    return count


def context(digits: int) -> Context:
    """This thread's context for `digits` digits plus the guard digits. Leave its precision be."""
    contexts: dict[int, Context] = _local.__dict__.setdefault("contexts", {})
    if digits not in contexts:
        if len(contexts) >= _KEPT_CONTEXTS:
            contexts.clear()
        contexts[digits] = Context()
    # Set each time, since Ctrl-C can catch mpmath with the precision raised.
    contexts[digits].dps = digits + GUARD_DIGITS
    return contexts[digits]


def evaluate_to_digits(compute: Callable[[Context], Mpf], digits: int) -> Mpf:
    """A value good to `digits` however much its formula cancels.

    It is computed at rising precision until two runs agree. No precision can confirm a zero, so
    the caller finds exact zeros first.
    """
    previous = compute(context(digits))
    extra = GUARD_DIGITS
    while extra <= _MOST_EXTRA_DIGITS:
        working = context(digits + extra)
        value = compute(working)
        if value and abs(value - previous) <= abs(value) * working.mpf(10) ** -(digits + 3):
            return to_number(value)
        previous, extra = value, 2 * extra
    raise ExactabError(
        f"A value did not settle to {digits} digits with {extra // 2} digits to spare, so it is "
        "not reported. Please report this table as a fault."
    )


class BinaryContext(AbstractContextManager[object], Protocol):
    """A gmpy2 context; `precision` is in bits."""

    precision: int


def binary_precision(digits: int) -> BinaryContext:
    """A gmpy2 context of our own, to use in `with`: its reals are much quicker than mpmath's."""
    made: BinaryContext = gmpy2.context(precision=int(digits * 3.33) + 17)
    return made
