"""The options that the tests share, checked in one place. None is ever ignored."""

import numbers
from collections.abc import Collection
from fractions import Fraction
from typing import Any

from exactab.errors import InputError, one_of
from exactab.numeric.convert import rational

ALTERNATIVES = ("two-sided", "less", "greater")
METHODS = ("exact", "monte-carlo", "asymptotic", "auto")
ARITHMETICS = ("auto", "exact", "float")
MIDP = (False, True, "observed")
MOST_DIGITS = 10_000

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
    return method


def checked_digits(digits: Any) -> int:
    """The number of correct significant digits asked for."""
    if positive_integer(digits, "digits") > MOST_DIGITS:
        raise InputError(f"digits may be at most {MOST_DIGITS:,}; got {digits}.")
    return int(digits)


def positive_integer(value: Any, name: str) -> int:
    """A whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    return int(value)


def positive_ratio(value: Any, name: str = "odds_ratio") -> Fraction:
    """An odds ratio, read exactly."""
    ratio = rational(value, name)
    if ratio <= 0:
        raise InputError(f"{name} must be positive; got {value!r}.")
    return ratio
