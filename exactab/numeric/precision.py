"""Working precision: private mpmath contexts, and raising precision until digits settle."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias

from mpmath.ctx_mp import MPContext

from exactab.errors import ExactabError
from exactab.numeric.convert import Mpf, published

Context: TypeAlias = Any
"""An mpmath context of our own; `mpmath.mp` belongs to the caller and to other threads."""

GUARD_DIGITS = 15
_MOST_EXTRA_DIGITS = 4000
_KEPT_CONTEXTS = 64
_local = threading.local()


def context(digits: int) -> Context:
    """This thread's context for `digits` digits plus the guard digits. Leave its precision be."""
    contexts: dict[int, Context] = _local.__dict__.setdefault("contexts", {})
    if digits not in contexts:
        if len(contexts) >= _KEPT_CONTEXTS:
            contexts.clear()
        contexts[digits] = MPContext()
    # Set each time, since Ctrl-C can catch mpmath with the precision raised.
    contexts[digits].dps = digits + GUARD_DIGITS
    return contexts[digits]


def settled(compute: Callable[[Context], Mpf], digits: int) -> Mpf:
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
            return published(value)
        previous, extra = value, 2 * extra
    raise ExactabError(
        f"A value did not settle to {digits} digits with {extra // 2} digits to spare, so it is "
        "not reported. Please report this table as a fault."
    )
