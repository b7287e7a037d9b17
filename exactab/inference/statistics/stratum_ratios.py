"""The sample odds ratios of 2x2 strata, weighted by the inverse of their variances."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.inference.large_sample import halved_zeros
from exactab.numeric.convert import Mpf, Number, to_number
from exactab.numeric.log_sums import Logs


@dataclass(frozen=True)
class StratumEstimates:
    """The working of Σ (estimate − centre)² / variance. `scale` is "log" or "ratio".

    `centre` is the weighted mean of the estimates, unless the hypothesis gave it.
    """

    labels: tuple[str, ...]
    scale: str
    estimates: tuple[Number, ...]
    variances: tuple[Fraction, ...]
    centre: Number


class LogRatios:
    """Each stratum's ad / bc, and its log's weight 1 / Σ (1 / n). A zero counts as one half."""

    def __init__(self, counts: NDArray[np.int64]) -> None:
        cells = halved_zeros(counts)
        self.ratios = [to_number(a * d / (b * c)) for (a, b), (c, d) in cells]
        self.weights = [1 / (1 / each).sum() for each in cells]

    @property
    def shared(self) -> Fraction | None:
        """The odds ratio of every stratum, if they are all the same."""
        return self.ratios[0] if len(set(self.ratios)) == 1 else None

    def mean(self, digits: int, null: Fraction = Fraction(1)) -> Mpf:
        """The weighted mean of log(odds ratio / `null`)."""
        scale = math.lcm(*(int(weight.denominator) for weight in self.weights))
        whole = Counter({k: int(weight * scale) for k, weight in enumerate(self.weights)})
        return Logs([ratio / null for ratio in self.ratios]).total(whole, digits, whole.total())

    def working(self, labels: Sequence[str], centre: Mpf, digits: int) -> StratumEstimates:
        """The record of the log odds ratios and their variances."""
        logs = Logs(self.ratios)
        estimates = tuple(logs.total({k: 1}, digits) for k in range(len(self.ratios)))
        variances = tuple(to_number(1 / weight) for weight in self.weights)
        return StratumEstimates(tuple(labels), "log", estimates, variances, centre)
