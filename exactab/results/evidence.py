"""What a result keeps of its computation, for `explain` and `plot`. None of it is public."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from exactab.errors import InputError

if TYPE_CHECKING:
    from exactab.engine.distribution import Distribution, RandomizedTest
    from exactab.engine.joint import JointDistribution
    from exactab.numeric.types import NumberLike


class Working:
    """The record of one stage of a test. It must pickle.

    `present` has a derivation, and perhaps pictures, for each kind.
    """

    stands_alone: ClassVar[bool] = True
    """Whether a large-sample derivation can begin here, with no account of the null model."""


class TailWorking(Working):
    """The record of how a rung of the ladder got its p-value."""

    @property
    def distribution(self) -> Distribution | JointDistribution | None:
        """The statistic's exact distribution, if the rung found it."""
        return None

    def randomized_test(self, alpha: NumberLike) -> RandomizedTest:
        """The randomised test of the same hypothesis."""
        raise InputError("The randomised test needs an exact test of one statistic.")


@dataclass(frozen=True)
class Evidence:
    """The three stages of a test: its null model, its statistic, and the statistic's tail."""

    null: Working | None = None
    statistic: Working | None = None
    tail: TailWorking | None = None
