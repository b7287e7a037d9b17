"""Confidence limits, and the levels they are asked for at."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from exactab.errors import InputError
from exactab.numeric.convert import rational

Limit: TypeAlias = Any
"""A float in a result, and a `Number` in its `precise` part."""


class _Limits(NamedTuple):
    low: Limit
    high: Limit


class Interval(_Limits):
    """A named pair (low, high). `notes` says so where the confidence set has holes."""

    _notes: tuple[str, ...] = ()

    def __new__(cls, low: Limit, high: Limit, notes: Iterable[str] = ()) -> Interval:
        interval = super().__new__(cls, low, high)
        interval._notes = tuple(notes)
        return interval

    @property
    def notes(self) -> tuple[str, ...]:
        """What the two limits alone do not say."""
        return self._notes

    def converted(self, convert: Callable[[Limit], Limit]) -> Interval:
        """The interval with `convert` applied to both limits."""
        return Interval(convert(self.low), convert(self.high), self.notes)


def probability(value: object, name: str) -> Fraction:
    """A level such as alpha, read exactly and checked to lie strictly between 0 and 1."""
    level = rational(value, name)
    if not 0 < level < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1; got {value!r}.")
    return level
