"""The share of independent draws that fall in the tail."""

import math
from fractions import Fraction
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import AUTO_WORK, Meter, report_progress
from exactab.engine.tail import counted_halves
from exactab.engine.univariate.rules import Rule
from exactab.errors import argument
from exactab.inference.answer import Answer, Sampling
from exactab.inference.nulls.model import Sampler
from exactab.inference.options import DEFAULT_SAMPLES, chosen_seed
from exactab.inference.rungs.rung import NO_REFERENCE_SET, Rung, Task
from exactab.inference.rungs.table_importance import reaches_any_tail
from exactab.numeric.convert import to_number

_FEWEST_AUTO_SAMPLES = 1000
_MOST_TRIAL_SAMPLES = 5000
"""Under method="auto", a trial shows whether enough draws would reach the tail."""
_ROUGH_ERROR = 0.025
"""Past this relative standard error, method="auto" tries weighted draws too."""
_FEWEST_HITS = 10
"""The same, where the user chose the number of draws."""


def _obstacle(task: Task) -> str | None:
    if task.null is None:
        return NO_REFERENCE_SET
    if task.options.method == "auto" and reaches_any_tail(task) and not task.null.samples_directly:
        return "plain draws would need the whole network, and weighted ones do not"
    return task.null.sampling_obstacle(task.options)


def _solve(task: Task, meter: Meter) -> Answer:
    """The data count as one of the draws, so the p-value is valid and never 0."""
    null, statistic, options = task
    assert null is not None
    sampler, seed = null.sampler(statistic, options, meter), chosen_seed(options.rng)
    rule, samples = sampler.rule or options.rule, options.samples or DEFAULT_SAMPLES
    auto = options.method == "auto"
    if auto and options.samples is None:
        affordable = int(min(meter.work_limit / sampler.work, samples)) // 1000 * 1000
        samples = max(affordable, _FEWEST_AUTO_SAMPLES)
    pvalue, error = Fraction(1), 0.0
    if sampler.draw:
        limit = 2 * meter.work_limit if auto and options.samples is None else math.inf
        drawing = Meter(options.budget, f"ask for fewer with {argument('samples')}", limit)
        trial = min(samples // 10, _MOST_TRIAL_SAMPLES)
        if auto and options.samples is None and reaches_any_tail(task):
            # The trial has draws of its own, so that going on biases nothing.
            pvalue, error = _estimate(_tally(sampler, trial, [seed, 1], drawing), rule)
        if error * math.sqrt(trial / samples) > _ROUGH_ERROR * pvalue:
            samples = trial
        else:
            pvalue, error = _estimate(_tally(sampler, samples, [seed], drawing), rule)
        meter.work += drawing.work
    few = pvalue * samples < _FEWEST_HITS if options.samples else error > _ROUGH_ERROR * pvalue
    return Answer(
        pvalue,
        sampler.notes,
        sampling=Sampling(samples, seed, to_number(error)),
        rough=few and sampler.draw is not None,
        observed=sampler.observed,
        rule=sampler.rule,
    )


def _tally(sampler: Sampler, samples: int, seed: list[int], meter: Meter) -> NDArray[np.int64]:
    """How many outcomes are beyond the data, tied with them, the same, and short of them."""
    assert sampler.draw is not None
    meter.require(work=samples * sampler.work)
    generator, tally = np.random.default_rng(seed), np.array([0, 0, 1, 0])
    # The batches depend on sizes alone, so a seed gives the same draws under any budget.
    for done in range(0, samples, sampler.batch):
        report_progress("Sampling", done / samples)
        count = min(sampler.batch, samples - done)
        meter.spend(count * sampler.work, count * sampler.memory)
        signs, same = sampler.draw(generator, count)
        kinds = signs > 0, (signs == 0) & ~same, same, signs < 0
        tally += [np.count_nonzero(each) for each in kinds]
    return tally


def _estimate(tally: NDArray[np.int64], rule: Rule) -> tuple[Fraction, float]:
    """The p-value is the mean of a score of 0, 1/2 or 1, and has the standard error of a mean."""
    beyond, tied, same, short = tally.tolist()
    doubled, total = rule.ordering == "central", beyond + tied + same + short
    counts = min(beyond, short) if doubled else beyond, tied, same
    pairs = list(zip(counts, counted_halves(rule), strict=True))
    mean, square = (Fraction(sum(n * h**k for n, h in pairs), 2**k * total) for k in (1, 2))
    error = math.sqrt((square - mean**2) / (total - 1))
    if not doubled:
        return mean, error
    return min(2 * mean, Fraction(1)), _capped_spread(float(2 * mean), 2 * error)


def _capped_spread(mean: float, spread: float) -> float:
    """The standard deviation of min(1, X), for a normal X."""
    if not spread or 1 - mean > 6 * spread:
        return spread
    z, normal = (1 - mean) / spread, NormalDist()
    first = z * normal.cdf(z) + normal.pdf(z)
    second = (z * z + 1) * normal.cdf(z) + z * normal.pdf(z)
    return spread * math.sqrt(max(0.0, second - first**2))


MONTE_CARLO = Rung(
    "monte-carlo",
    "a Monte Carlo estimate",
    _obstacle,
    _solve,
    ("two_sided", "midp", "samples", "rng"),
    AUTO_WORK,
)
