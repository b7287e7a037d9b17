"""A tail probability from weighted draws: where they go, and whether they can be trusted.

Trial draws decide how many each region gets. Only fresh draws make the estimate, so those choices
bias nothing. Its standard error is that of the mean of independent replicates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from exactab.engine.budget import SECOND, Meter, report_progress
from exactab.engine.importance.cells import Cells
from exactab.engine.importance.draws import Judge, Tally, draw_work, log_mean_of, tally
from exactab.engine.importance.guide import Guide, guide
from exactab.engine.importance.limit import log_limit
from exactab.engine.importance.regions import NEGLIGIBLE, Region, regions
from exactab.engine.importance.tilt import centred, untilted, weakened
from exactab.engine.loglinear.arrays import Floats

ALLOWANCE = 5 * SECOND
"""The most work spent if the number of draws is left open, unless a time limit allows more."""
REPLICATES = 40
FEWEST_EFFECTIVE = 50
"""With fewer effective draws than this, an estimate is too skewed for its standard error."""
WORST_ERROR = 0.3

_AIM = 0.01
_USUAL_DRAWS, _FEWEST_DRAWS = 20_000, 400
_TRIAL_DRAWS = 1000
_COMMON = 0.1
"""A tail with this share of the null distribution needs no tilt."""
_GENTLE = 0.6
"""The strongest tilt for an ordering that is not the score's. Below 1, it bounds the weights."""
_SLIGHT = 14
"""A region is not drawn from if its forecast is this far below the tail, in logs."""
_FEW_IN_REGION = 10


@dataclass(frozen=True)
class SampledTail:
    """The log of a p-value, and its standard error as a share of it.

    If the draws cannot be `trusted`, `log_pvalue` is a proven upper limit instead. `strengths` has
    the tilt of each region drawn from, the heaviest first. `total_drawn` says that the weight of
    all tables was estimated too, and `others` that some table but the data was drawn.
    """

    log_pvalue: float
    relative_error: float
    trusted: bool
    effective_size: float
    draws: int
    replicates: int
    strengths: tuple[float, ...]
    total_drawn: bool
    others: bool


class _Trial(NamedTuple):
    """A region's guide, its trial draws, and the work of each."""

    guide: Guide
    tally: Tally
    work: float

    @property
    def log_tail(self) -> float:
        return log_mean_of(self.tally.log_tails)


class TailSampler:
    """One p-value's draws. `log_observed` is the data's log probability, if that is known."""

    def __init__(
        self, cells: Cells, judge: Judge, log_observed: float | None, seed: int, meter: Meter
    ) -> None:
        self._cells, self._judge, self._log_observed, self._meter = (
            cells,
            judge,
            log_observed,
            meter,
        )
        self._rng, self._additive = np.random.default_rng(seed), judge.slack < math.inf
        allowed = max(ALLOWANCE, (meter.budget.seconds or 0) * SECOND / 2)
        self._allowance = min(allowed, 0.7 * (meter.work_limit - meter.work))
        self._stop = meter.work + self._allowance
        box, before = cells.whole(), meter.work
        self._null = self._tried(guide(Region(box, untilted(cells, box, meter)), meter), True)
        self._set_up = meter.work - before

    def tail(self, samples: int | None) -> SampledTail:
        """From about `samples` draws, or else from enough for a standard error of 1%."""
        null, meter = self._null, self._meter
        if null.log_tail - log_mean_of(null.tally.log_totals) > math.log(_COMMON):
            return self._share_of_null(samples)
        box, start = null.guide.region
        strongest = math.inf if self._additive else _GENTLE
        whole = Region(box, centred(start, -NEGLIGIBLE, meter, strongest))
        if meter.work_limit - meter.work < 2 * self._set_up:
            # A very large table leaves no work for aimed draws, but a limit is cheap.
            return self._judged(0, math.inf, [null.tally], [whole], [[whole]], total_drawn=False)
        parts = regions(whole, 0.35 * self._allowance, meter) if self._additive else [whole]
        return self._by_regions(whole, parts, samples)

    def _share_of_null(self, samples: int | None) -> SampledTail:
        """The same draws weigh the tail and all tables, so the p-value cannot pass 1."""
        null = self._null
        samples = samples or self._enough(null.tally.draws / null.tally.effective_size, null.work)
        drawn = self._drawn(null.guide, self._judge, _replicates(samples), samples, True)
        log_tail, log_total = log_mean_of(drawn.log_tails), log_mean_of(drawn.log_totals)
        error = math.inf
        if drawn.effective_size:
            gaps = np.exp(drawn.log_tails - log_tail) - np.exp(drawn.log_totals - log_total)
            error = _standard_error(gaps)
        log_pvalue, whole = min(log_tail - log_total, 0), null.guide.region
        return self._judged(log_pvalue, error, [drawn], [whole], [[whole]], total_drawn=True)

    def _by_regions(self, whole: Region, parts: list[Region], samples: int | None) -> SampledTail:
        trials, untried = self._trials(parts)
        forecasts = self._forecasts(trials, [each.tally for each in trials])
        logs = np.array([each.log_tail for each in trials])
        sizes = np.array([each.tally.effective_size for each in trials])
        logs = np.where(sizes < _FEW_IN_REGION, np.maximum(logs, forecasts), logs)
        # Neyman's allocation: draws in proportion to each region's standard deviation.
        spreads = np.exp(logs - np.logaddexp.reduce(logs))
        spreads *= np.sqrt([each.tally.draws for each in trials] / np.maximum(sizes, 1))
        shares, known = spreads / spreads.sum(), self._log_observed is not None
        work = shares @ [each.work for each in trials] + (0 if known else self._null.work / 5)
        overhead = sum(draw_work(each.guide)[1] + REPLICATES * each.work for each in trials)
        samples = samples or self._enough(spreads.sum() ** 2, work, overhead)
        replicates, drawn = _replicates(samples), []
        for done, (trial, share) in enumerate(zip(trials, shares, strict=True)):
            report_progress("Sampling", shares[:done].sum())
            count = round(share * samples)
            drawn.append(
                self._drawn(trial.guide, self._judge, replicates, count, not self._additive)
            )

        log_tails = np.logaddexp.reduce([each.log_tails for each in drawn])
        log_tail, (log_total, error) = log_mean_of(log_tails), self._log_total(replicates, samples)
        if log_tail > -math.inf:
            # A region that was missed, or hardly hit, may hold as much as was forecast for it.
            forecasts = self._forecasts(trials, drawn, untried)
            missed = [each.effective_size < _FEW_IN_REGION for each in drawn] + [True] * len(
                untried
            )
            risks = np.exp(np.minimum(forecasts[missed] - log_tail, 0)) * self._additive
            error = math.hypot(error, _standard_error(np.exp(log_tails - log_tail)), risks.sum())
        used = [each.guide.region for each in trials]
        log_pvalue = min(log_tail - log_total, 0)
        return self._judged(log_pvalue, error, drawn, used, [[whole], parts], total_drawn=not known)

    def _trials(self, parts: list[Region]) -> tuple[list[_Trial], list[Region]]:
        """Trials of the regions that may matter, for as long as work lasts; and the others."""
        waiting = [each for each in parts if each.tilt.chernoff >= -NEGLIGIBLE] or parts
        waiting = sorted(waiting, key=lambda each: each.tilt.log_tail)
        trials, stop = list[_Trial](), self._meter.work + 0.25 * self._allowance
        while waiting and (not trials or self._meter.work < stop):
            if trials:
                forecast = self._forecasts(trials, [each.tally for each in trials], waiting[-1:])[
                    -1
                ]
                if forecast < max(each.log_tail for each in trials) - _SLIGHT:
                    break
            box, tilt = waiting.pop()
            if tilt.strength > 1 and tilt.chernoff >= -NEGLIGIBLE:
                # Past 1 the draws crowd into corners, and those between them would be too heavy.
                tilt = weakened(
                    tilt, min(0.7 / tilt.score_trend[1], tilt.strength / 3), self._meter
                )
            trials.append(self._tried(guide(Region(box, tilt), self._meter), not self._additive))
        return trials, waiting

    def _forecasts(
        self, trials: list[_Trial], drawn: list[Tally], others: Sequence[Region] = ()
    ) -> Floats:
        """Each region's forecast log weight, corrected by the heaviest one that was drawn well."""
        parts, null = [*(each.guide.region for each in trials), *others], self._null
        forecasts = np.array([each.tilt.log_tail for each in parts])
        known = [
            (log_mean_of(each.log_tails), forecast)
            for each, forecast in zip(drawn, forecasts, strict=False)
            if each.effective_size >= _FEW_IN_REGION
        ]
        found, expected = max(known, default=(0, 0))
        # One region that falls far short of its forecast must not excuse all the others.
        usual = log_mean_of(null.tally.log_totals) - null.guide.region.tilt.log_total
        return np.asarray(forecasts + max(found - expected, min(usual, 0) - 3))

    def _tried(self, plan: Guide, whole: bool) -> _Trial:
        (work, overhead), before = draw_work(plan), self._meter.work
        affordable = 0.05 * self._allowance / (work + 3 * self._judge.work)
        draws = int(min(max(affordable, _FEWEST_DRAWS / 4), _TRIAL_DRAWS))
        drawn = self._drawn(plan, self._judge, 1, draws, whole)
        return _Trial(plan, drawn, max(work, (self._meter.work - before - overhead) / draws))

    def _drawn(self, plan: Guide, judge: Judge, replicates: int, draws: int, whole: bool) -> Tally:
        sizes = replicates, max(1, -(-draws // replicates))
        return tally(plan, judge, sizes, whole, self._rng, self._meter)

    def _enough(self, variance: float, work: float, overhead: float = 0) -> int:
        """The draws to make, given the relative variance and the work of one."""
        affordable = (self._stop - self._meter.work - overhead) / work
        return int(max(min(max(variance / _AIM**2, _USUAL_DRAWS), affordable), _FEWEST_DRAWS))

    def _log_total(self, replicates: int, samples: int) -> tuple[float, float]:
        """The log weight of all tables, and its standard error."""
        if self._log_observed is not None:
            return -self._log_observed, 0
        uncompared = self._judge._replace(slack=-1, work=0)
        draws = max(samples // 5, _TRIAL_DRAWS)
        logs = self._drawn(self._null.guide, uncompared, replicates, draws, True).log_totals
        if (log_total := log_mean_of(logs)) == -math.inf:
            return 0, math.inf
        return log_total, _standard_error(np.exp(logs - log_total))

    def _judged(
        self,
        log_pvalue: float,
        error: float,
        drawn: list[Tally],
        used: list[Region],
        partitions: list[list[Region]],
        total_drawn: bool,
    ) -> SampledTail:
        """The estimate if it can be trusted, or else the least limit that the `partitions` give.

        The first of those is the whole box, uncut.
        """
        logs = [log_mean_of(each.log_tails) for each in drawn]
        log_squares = np.logaddexp.reduce([each.log_squares for each in drawn])
        log_tail = np.logaddexp.reduce(logs)
        effective = math.exp(2 * log_tail - log_squares) if log_tail > -math.inf else 0.0
        trusted = effective >= FEWEST_EFFECTIVE and error <= WORST_ERROR
        # In a tiny reference set, or a tail that is nearly all of it, the draws may all agree.
        error = max(error, 1 / max(effective, 1))
        if not trusted:
            log_pvalue, error = self._log_limit(partitions), 0
        return SampledTail(
            log_pvalue,
            error,
            trusted,
            effective,
            sum(each.draws for each in drawn),
            len(drawn[0].log_tails),
            tuple(used[k].tilt.strength for k in np.argsort(logs)[::-1]),
            total_drawn,
            any(each.others for each in (self._null.tally, *drawn)),
        )

    def _log_limit(self, partitions: list[list[Region]]) -> float:
        if not self._additive:
            return 0
        # The tilt that serves draws best may be too strong for the sharpest limit.
        box, tilt = partitions[0][0]
        gentler = (weakened(tilt, k * tilt.strength, self._meter) for k in (0.1, 0.25, 0.5))
        partitions = [*partitions, *([Region(box, each)] for each in gentler)]
        log_tail = min(log_limit(each, self._meter) for each in partitions)
        # All tables weigh no less than the data do, or the likeliest that was drawn.
        log_observed = self._log_observed
        if log_observed is None:
            log_observed = min(0, self._null.tally.least_cost + self._cells.rounding)
        return min(0, log_tail + log_observed + 1e-12 * abs(log_observed))


def _replicates(samples: int) -> int:
    return max(2, min(REPLICATES, samples))


def _standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))
