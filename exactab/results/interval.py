"""The protocol by which a result computes its estimate and intervals late."""

from fractions import Fraction
from typing import NamedTuple, Protocol

from exactab.numeric.convert import Number
from exactab.numeric.interval import Interval


class Estimate(NamedTuple):
    """An odds ratio and its logarithm, each good to the digits asked, and the estimator's name."""

    value: Number
    log: Number
    label: str


class Estimator(Protocol):
    """Computes a result's estimate and intervals when they are first read. It must pickle."""

    def estimate(self) -> Estimate | None:
        """The point estimate, or None where the data hold no information."""

    def log_interval(self, level: Fraction, two_sided: str | None) -> Interval:
        """Limits for the log odds ratio, by the test's own rule unless `two_sided` names one.

        Each is good to the digits asked both as it stands and once exponentiated.
        """
