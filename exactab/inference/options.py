"""The options that the tests share, checked in one place. None is ever ignored."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from exactab.errors import InputError, one_of
from exactab.numeric.convert import positive_integer

DEFAULT_SAMPLES = 100_000
METHODS = ("exact", "monte-carlo", "asymptotic", "auto")
ARITHMETICS = ("auto", "exact", "float")

DEFAULTS: dict[str, Any] = {
    "alternative": "two-sided",
    "two_sided": "probability",
    "midp": False,
    "odds_ratio": 1,
    "arithmetic": "auto",
    "samples": None,
    "rng": None,
    "budget": None,
}


def refuse(reason: str, **options: Any) -> None:
    """Raise if any of the shared `options` was moved from its default; `reason` ends the message.

    >>> refuse("to an asymptotic test", midp=True)
    Traceback (most recent call last):
    exactab.errors.InputError: midp=True does not apply to an asymptotic test; leave it out.
    """
    for name, value in options.items():
        if value is not DEFAULTS[name] and (DEFAULTS[name] is None or value != DEFAULTS[name]):
            raise InputError(f"{name}={value!r} does not apply {reason}; leave it out.")


def checked_method(method: str, samples: Any, rng: Any, offered: Collection[str] = METHODS) -> str:
    """The method, once it is one of those offered and `samples` and `rng` suit it."""
    one_of("method", method, offered)
    if method not in ("monte-carlo", "auto"):
        refuse(f'to method="{method}"', samples=samples, rng=rng)
    if samples is not None:
        positive_integer(samples, "samples")
    whole = isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0
    if not (rng is None or whole or isinstance(rng, np.random.Generator)):
        raise InputError(f"rng must be a whole number, 0 or more, or a Generator; got {rng!r}.")
    return method


def chosen_seed(rng: Any) -> int:
    """The seed to record: the one given, or one drawn from the generator or the system."""
    if isinstance(rng, numbers.Integral):
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**53))
