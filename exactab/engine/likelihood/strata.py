"""Cumulants of the sufficient statistics in strata whose totals are fixed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactab.engine.likelihood.reals import Indices, Reals, Scalar, exp, log
from exactab.engine.likelihood.regression import Regression

_MOST_ENTRIES = 2**20


class Cumulants(NamedTuple):
    """Some rows' log likelihood, its gradient, and if asked for the statistics' covariance.

    Given a matrix A, `skewness` is Σ A[j, k] κ[i, j, k], of the third cumulants κ.
    """

    value: Scalar
    score: Reals
    covariance: Reals | int = 0
    skewness: Reals | int = 0


def multinomial(
    design: Reals,
    logits: Reals,
    counts: Reals,
    exposures: Reals,
    starts: Indices,
    second: bool,
    form: Reals | None,
) -> Cumulants:
    """Poisson rows given their totals, in strata that begin at `starts`."""
    lengths = np.diff(starts, append=len(counts))
    logits = logits - np.maximum.reduceat(logits, starts).repeat(lengths)
    rates = exposures * exp(logits)
    sums, totals = np.add.reduceat(rates, starts), np.add.reduceat(counts, starts)
    means = rates * (totals / sums).repeat(lengths)
    found = Cumulants(counts @ logits - totals @ log(sums), (counts - means) @ design)
    if not second:
        return found
    centres = np.add.reduceat(design * rates[:, None], starts) / sums[:, None]
    centred = design - centres.repeat(lengths, axis=0)
    skewness = 0 if form is None else means * (centred @ form * centred).sum(axis=1) @ centred
    return found._replace(covariance=centred.T * means @ centred, skewness=skewness)


@dataclass(frozen=True)
class Batch:
    """Binomial strata of about one shape, padded with rows of no trials: one stratum a line.

    Each counts its rarer outcome, which is shorter; `signs` is -1 where that is the failures.
    """

    rows: Indices
    counts: NDArray[np.int64]
    trials: NDArray[np.int64]
    signs: NDArray[np.int64]

    @property
    def steps(self) -> int:
        """How many terms the recursion adds up."""
        total = int(self.counts.sum(axis=1).max())
        return len(self.rows) * total * int(np.minimum(self.trials.max(axis=0), total).sum())

    def cumulants(
        self, design: Reals, logits: Reals, second: bool, form: Reals | None
    ) -> Cumulants:
        """The cumulants of these strata together."""
        counts, trials = (each.astype(logits.dtype) for each in (self.counts, self.trials))
        signs = self.signs.astype(logits.dtype)[:, None]
        design, logits = design[self.rows] * signs[..., None], logits[self.rows] * signs
        # With odds that add up to about the total, the sums below stay within a double's range.
        logits = logits - logits.max(axis=1, keepdims=True)
        odds = exp(logits)
        level = (trials * odds).sum(axis=1) / counts.sum(axis=1)
        sums = self._sums(design, odds / level[:, None], trials, second, form)
        ways = sums[0]
        value = (counts * logits).sum() - counts.sum(axis=1) @ log(level) - log(ways).sum()
        mean = sums[1] / ways[:, None]
        found = Cumulants(value, ((counts[..., None] * design).sum(axis=1) - mean).sum(axis=0))
        if not second:
            return found
        covariance = sums[2] / ways[:, None, None] - mean[:, :, None] * mean[:, None, :]
        found = found._replace(covariance=covariance.sum(axis=0))
        if form is None:
            return found
        pulled = mean @ form
        square = (covariance * form).sum(axis=(1, 2)) + (pulled * mean).sum(axis=1)
        central = sums[3] / ways[:, None] - square[:, None] * mean
        central -= 2 * (covariance * pulled[:, None, :]).sum(axis=2)
        return found._replace(skewness=central.sum(axis=0))

    def _sums(
        self, design: Reals, odds: Reals, trials: Reals, second: bool, form: Reals | None
    ) -> list[Reals]:
        """Σ w, Σ w t, Σ w t t' and Σ w (t'At) t over each stratum's outcomes, as far as asked.

        After each row, entry [g, k] of a sum is over the ways that the rows so far of stratum g
        have k events, where w is a way's weight and t its statistics.
        """
        totals, size = self.counts.sum(axis=1), design.shape[-1]
        shapes = [(), (size,), (size, size), (size,)][: 2 + second + (form is not None)]
        sums = [np.zeros((len(totals), totals.max() + 1, *each), odds.dtype) for each in shapes]
        sums[0][:, 0] = 1
        for row, most in enumerate(np.minimum(self.trials.max(axis=0), totals.max()).tolist()):
            before, term = [each.copy() for each in sums], np.ones(len(totals), odds.dtype)
            for y in range(1, most + 1):
                term = term * odds[:, row] * (trials[:, row] - (y - 1)) / y
                x = design[:, None, row] * y
                ways, first, *higher = (
                    each[:, :-y] * term.reshape(-1, *[1] * (each.ndim - 1)) for each in before
                )
                moved = first + ways[..., None] * x
                sums[0][:, y:] += ways
                sums[1][:, y:] += moved
                if second:
                    products = higher[0] + moved[..., :, None] * x[..., None, :]
                    products += x[..., :, None] * first[..., None, :]
                    sums[2][:, y:] += products
                if form is not None:
                    pulled = x @ form
                    third = higher[1] + (products * form).sum(axis=(2, 3))[..., None] * x
                    third += 2 * (higher[0] * pulled[..., None, :]).sum(axis=3)
                    sums[3][:, y:] += third + (pulled * x).sum(axis=2)[..., None] * first
        return [each[np.arange(len(totals)), totals] for each in sums]


def batches(regression: Regression) -> Iterator[Batch]:
    """The binomial strata that have both outcomes, grouped so that padding wastes little."""
    counts, trials = regression.counts.tolist(), regression.sizes.tolist()
    alike = defaultdict(list)
    for rows in regression.strata:
        events, size = sum(counts[i] for i in rows), sum(trials[i] for i in rows)
        if rarer := min(events, size - events):
            # The rows with most trials go first, so that they line up.
            ordered = sorted(rows, key=lambda i: -trials[i])
            alike[rarer.bit_length(), (len(rows) - 1).bit_length()].append(
                (ordered, events > rarer)
            )
    for (bits, _), strata in alike.items():
        most = 1 + _MOST_ENTRIES // (2**bits * (1 + regression.design.shape[1]) ** 2)
        for start in range(0, len(strata), most):
            members, flipped = zip(*strata[start : start + most], strict=True)
            lengths = np.array([len(each) for each in members])
            index = np.array([each + each[:1] * (lengths.max() - len(each)) for each in members])
            real = np.arange(lengths.max()) < lengths[:, None]
            own, sizes = (
                each[index].astype(np.int64) * real
                for each in (regression.counts, regression.sizes)
            )
            signs = np.where(flipped, -1, 1)
            yield Batch(index, np.where(signs[:, None] < 0, sizes - own, own), sizes, signs)
