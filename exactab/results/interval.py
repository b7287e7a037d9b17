"""The protocols by which a result computes its estimate and intervals late. Each must pickle."""

from fractions import Fraction
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol, TypeAlias

from exactab.engine.choices import TwoSided
from exactab.numeric.interval import Interval
from exactab.numeric.types import Number

if TYPE_CHECKING:
    from typing_extensions import TypeIs

Measure: TypeAlias = Literal[
    "odds ratio", "proportion", "rate", "rate ratio", "risk difference", "risk ratio", "kappa"
]


class Estimate(NamedTuple):
    """A value and its logarithm, each good to the digits asked, and the estimator's name.

    A measure that can be negative has no logarithm.
    """

    value: Number
    log: Number | None
    label: str


class LogEstimator(Protocol):
    """Estimates a ratio, whose limits are found on the log scale."""

    def estimate(self) -> Estimate | None:
        """The point estimate, or None where the data hold no information."""

    def log_interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """Limits for the logarithm, by the test's own rule unless `two_sided` names one.

        Each is good to the digits asked both as it stands and once exponentiated.
        """


class DirectEstimator(Protocol):
    """Estimates a measure on its own scale."""

    def estimate(self) -> Estimate | None:
        """The point estimate, or None where the data hold no information."""

    def interval(self, level: Fraction, two_sided: TwoSided | None) -> Interval:
        """The limits, by the test's own rule unless `two_sided` names one."""


Estimator: TypeAlias = LogEstimator | DirectEstimator


def is_direct(estimator: Estimator | None) -> "TypeIs[DirectEstimator]":
    """Whether the limits are on the measure's own scale. `isinstance` is slow on a protocol."""
    return hasattr(estimator, "interval")
