"""The sample odds ratios of 2x2 strata, weighted by the inverse of their variances."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from exactab.data.table import TableLike
from exactab.inference.degenerate import informative
from exactab.inference.statistics.zeros import (
    Correction,
    checked_correction,
    corrected_strata,
    stratum_zero_notes,
)
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.numeric.convert import to_number
from exactab.numeric.log_sums import Logs
from exactab.numeric.types import Mpf, Number
from exactab.results.evidence import Working


@dataclass(frozen=True)
class StratumEstimates(Working):
    """The working of Σ (estimate − centre)² / variance. `scale` is "log" or "ratio".

    `centre` is the weighted mean of the estimates, unless the hypothesis gave it.
    """

    labels: tuple[str, ...]
    scale: str
    estimates: tuple[Number, ...]
    variances: tuple[Fraction, ...]
    centre: Number
    estimating: bool = False
    """Whether the centre is the estimate, and not a step toward a test of agreement."""


class LogRatios:
    """Each stratum's ad / bc, and its log's weight 1 / Σ (1 / n), zeros corrected."""

    def __init__(self, counts: NDArray[np.int64], correction: Correction) -> None:
        cells = corrected_strata(counts, correction)
        self.ratios: list[Fraction] = [to_number(a * d / (b * c)) for (a, b), (c, d) in cells]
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


def comparable_strata(
    table: TableLike, strata: AxesLike | None, correction: Correction, *, given: bool = False
) -> Strata:
    """The informative 2x2 strata, with notes on their zeros.

    Unless the odds ratio is `given`, a cell that is zero in every stratum leaves none to compare.
    """
    checked_correction(correction)
    layers = informative(stratify(table, strata, rows=2, columns=2))
    if not given and len(layers.counts) > 1 and not layers.counts.any(axis=0).all():
        note = "One cell is zero in every stratum, so only one table has these two-way margins."
        return replace(
            layers, counts=layers.counts[:0], kept=layers.kept[:0], notes=(*layers.notes, note)
        )
    return replace(
        layers, notes=layers.notes + stratum_zero_notes(layers, correction, "zelen_test")
    )
