"""Which outcomes a p-value counts, under each rule."""

from dataclasses import dataclass
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from exactab.engine.choices import Alternative, MidP, TwoSided
from exactab.errors import InputError, argument, one_of

ALTERNATIVES = get_args(Alternative)
TWO_SIDED = get_args(TwoSided)
MIDP = get_args(MidP)

Array: TypeAlias = NDArray[Any]
"""Doubles, machine integers or long numbers: the rules are written once for all of them."""
Halves: TypeAlias = NDArray[np.int64]
"""How many halves of each outcome's probability a tail holds: 0, 1 or 2."""


@dataclass(frozen=True)
class Rule:
    """The conventions of a test."""

    alternative: Alternative = "two-sided"
    two_sided: TwoSided = "probability"
    midp: MidP = False

    def __post_init__(self) -> None:
        one_of("alternative", self.alternative, ALTERNATIVES)
        one_of("two_sided", self.two_sided, TWO_SIDED)
        one_of("midp", self.midp, MIDP)
        if self.alternative != "two-sided" and self.two_sided != "probability":
            given = argument("two_sided", self.two_sided)
            raise InputError(f"{given} does not apply to a one-sided test; leave it out.")

    @property
    def ordering(self) -> str:
        """The two-sided rule, or the side."""
        return self.two_sided if self.alternative == "two-sided" else self.alternative

    @property
    def ranked(self) -> bool:
        """Whether outcomes on both sides are ranked against the observed one."""
        return self.ordering in ("probability", "blaker", "score")

    def halves(self, beyond: Array, tied: Array, observed: int) -> Halves:
        """The tail, from the outcomes more extreme than the observed one and those tied with it."""
        halves: Halves = np.where(tied, 1 if self.midp is True else 2, 2 * beyond)
        halves[observed] = 1 if self.midp else 2
        return halves

    def one_tail(self, count: int, observed: int, side: str) -> Halves:
        """The outcomes from the observed one down ("less") or up ("greater")."""
        places = np.arange(count)
        beyond = places < observed if side == "less" else places > observed
        return self.halves(beyond, places == observed, observed)


def tail_inequality(
    ordering: str, distances: Array, masses: Array, observed: int
) -> tuple[Array, Array]:
    """Two sides to compare: an outcome is in the tail where the first is at most the second.

    `distances` are from the observed outcome, and `masses` are in proportion to the probabilities.
    """
    if ordering == "probability":
        return masses, masses[observed : observed + 1]
    if ordering == "score":
        # Beyond the observed outcome is further from the mean iff the mean is short of halfway.
        moment = 2 * (distances * masses).sum()
        return np.sign(distances) * moment, np.abs(distances) * masses.sum()
    # Blaker: an outcome's own tail, away from the observed, against the observed's opposite tail.
    up_to, from_on = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    below = distances < 0
    rivals = np.array([up_to[observed], from_on[observed]], dtype=masses.dtype)
    return np.where(below, up_to, from_on), rivals[below.astype(int)]


def inequality_scale(ordering: str, logs: Array, observed: int) -> float:
    """The log mass to call 1 in a `tail_inequality` in doubles, so overflow changes nothing."""
    if ordering == "probability":
        return float(logs[observed])
    peaks = logs[: observed + 1].max(), logs[observed:].max()
    return float(max(peaks) if ordering == "score" else min(peaks))


def tie_equation(ordering: str, distances: Array, observed: int, other: int) -> Array:
    """The c for which Σ c w θ^t is zero where two outcomes tie. Its one root is a rising one.

    Under every rule the higher of the two is the more extreme below that root, and the lower
    above it.
    """
    low, high = sorted((observed, other))
    if ordering == "score":
        return np.asarray(2 * distances - distances[other])
    equation = np.zeros(len(distances), dtype=distances.dtype)
    if ordering == "probability":
        equation[low], equation[high] = -1, 1
    else:
        equation[: low + 1], equation[high:] = -1, 1
    return equation
