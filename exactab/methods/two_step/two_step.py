"""Cheng, Liou & Aston's two-step test: interaction first, then uniform association."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from exactab.data.table import Table, TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError, argument
from exactab.inference.degenerate import occupied_strata
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.intervals import common_estimator, ratio_estimator
from exactab.inference.fits.loglinear import Values, small_expected_notes
from exactab.inference.fits.partition import split_deviance, step_dfs
from exactab.inference.fits.strata import DeviancePartition, fit_common
from exactab.inference.large_sample import ZERO, chi_square_pvalue
from exactab.inference.nulls.margins import STRATUM_MARGINS, FixedMargins
from exactab.inference.options import Options, Seed
from exactab.inference.shapes import STRATA
from exactab.inference.spec import Label, Spec, named_test
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.orderings import DEVIANCE
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.inference.verdict import Verdict, judge
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.methods.stratified.zelen import zelen_test
from exactab.methods.two_step.levels import Levels, LevelsLike, step_levels
from exactab.methods.two_step.null import Null, read_null
from exactab.numeric.convert import at_most, exact_value
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import Number, NumberLike, NumbersLike
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import number_text

TWO_STEP = Spec("two_step_test", "Two-step test", STRATA, gives="analysis")
_VERBS = {
    Verdict.SHOWN: "rejects",
    Verdict.NOT_SHOWN: "does not reject",
    Verdict.OPEN: "leaves open the question of",
}

Stage: TypeAlias = tuple[Label, Statistic]


@dataclass(frozen=True, repr=False, kw_only=True)
class TwoStep(Analysis):
    """The omnibus test and the two steps, with their levels and the decision.

    `events` holds "A" if the interaction is significant at `levels[0]`, "B" if the association is
    at `levels[1]`, and "C" if the omnibus test is at `alpha`. `reject` is A or B.
    """

    alpha: Fraction
    precise_levels: Levels
    events: tuple[str, ...]

    @property
    def omnibus(self) -> Result:
        """D0: the test of conditional independence in one step."""
        return self.results[0]

    @property
    def interaction(self) -> Result:
        """D1: the first step. With two strata it estimates the ratio of their odds ratios."""
        return self.results[1]

    @property
    def association(self) -> Result:
        """D2: the second step. It has the common odds ratio, unless the first step rejects."""
        return self.results[2]

    @property
    def levels(self) -> Levels:
        """(α1, α2), as floats."""
        return self.precise_levels.as_floats()

    @property
    def reject(self) -> bool:
        """Whether either step rejects."""
        return "A" in self.events or "B" in self.events

    def to_dict(self) -> dict[str, object]:
        """The analysis as strict JSON data, with the levels and the decision."""
        decision = {"levels": list(self.levels), "events": list(self.events), "reject": self.reject}
        return super().to_dict() | {"alpha": float(self.alpha)} | decision


@named_test(TWO_STEP)
def two_step_test(
    table: TableLike,
    alpha: NumberLike = 0.05,
    *,
    strata: AxesLike | None = None,
    levels: LevelsLike = "optimal",
    odds_ratio: NumberLike = 1,
    ratios: NumberLike | NumbersLike | None = None,
    hypothesis: Table | ArrayLike | None = None,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> TwoStep:
    """Test conditional independence in K strata (strata first) by D0 = D1 + D2.

    Step one tests that the odds ratios are equal, and step two that the common one is 1 (Cheng,
    Liou & Aston 2010). With method="exact" the steps are `zelen_test` and `common_odds_ratio`.
    Their Theorem 1 tests other nulls in 2x2 strata.

    Args:
        alpha: The level of the whole test.
        levels: "optimal" shares alpha by their (4.8), and "naive" gives both steps all of it; or
            a pair of levels.
        odds_ratio: The last stratum's, under the hypothesis.
        ratios: The K − 1 ratios of each odds ratio to the next, under the hypothesis.
        hypothesis: A whole table, in place of those two.

    >>> steps = two_step_test([[[62, 419], [92, 371]], [[48, 447], [51, 445]]])
    >>> [round(step.statistic, 3) for step in steps], steps.events, steps.reject
    ([8.551, 2.646, 5.905], ('B', 'C'), True)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    size = probability(alpha, "alpha")
    whole = stratify(table, strata)
    layers = occupied_strata(whole)
    null = read_null(whole, layers, odds_ratio, ratios, hypothesis)
    shares = step_levels(levels, size, step_dfs(layers.counts), options.digits)
    if method != "asymptotic" and null.options:
        named = argument(next(iter(null.options)))
        raise InputError(f"{named} does not apply to {argument('method', method)}; leave it out.")
    stages = [(replace(label, table=whole.table), x) for label, x in _stages(layers, null, options)]
    omnibus, interaction, association = _tested(stages, layers, options)
    tested = {"A": (interaction, shares[0]), "B": (association, shares[1]), "C": (omnibus, size)}
    events = tuple(name for name, (result, level) in tested.items() if _rejects(result, level))
    if "A" in events and association.precise.estimator:
        association = _without_estimate(association)
    return TwoStep(
        title=TWO_STEP.title,
        results=(omnibus, interaction, association),
        conclusion=_conclusion(
            (omnibus, interaction, association), shares, size, given=bool(null.options)
        ),
        notes=layers.notes + _size_notes(shares, levels),
        table=whole.table,
        confidence_level=1 - size,
        alpha=size,
        precise_levels=shares,
        events=events,
    )


def _stages(layers: Strata, null: Null, options: Options) -> list[Stage]:
    """D0, D1 and D2."""
    digits, count = options.digits, len(layers.counts)
    dfs = step_dfs(layers.counts)
    common = ratio = None
    fourfold = layers.counts.shape[1:] == (2, 2)
    if fourfold and count:
        fitted = fit_common(layers.counts, null.odds_ratios, digits)
        tables = fitted.tables(layers.labels, null.table)
        common = common_estimator(fitted)
        ratio = ratio_estimator(fitted.margins, digits) if count == 2 else None
    else:
        tables = split_deviance(layers.counts, layers.labels, digits, options.budget)

    pair, outer = ":".join(layers.names[-2:]), ", ".join(layers.names[:-2])
    label = partial(TWO_STEP.label, None, notes=layers.notes, options=null.options)
    omnibus = label(title="Omnibus", term=f"{pair} | {outer}" if outer else pair)
    first = label(title="Interaction", term=":".join(layers.names))
    second = label(title="Uniform association", term=pair)
    if ratio:
        one, other = layers.labels
        direction = f"The interaction's estimate is the odds ratio at {one} over that at {other}."
        first = replace(first, direction=direction)
    if common:
        second = replace(second, direction=layers.direction)
        if len(set(null.odds_ratios)) > 1:
            note = f"The estimate is the odds ratio at {layers.labels[-1]}, given the ratios."
            second = replace(second, notes=(*second.notes, note))

    def deviance(
        name: str, value: Number, df: int, expected: Values, pooled: bool = False
    ) -> Statistic:
        cautions = small_expected_notes(expected.sum(axis=0) if pooled else expected)
        return chi_square(
            value, df, DEVIANCE, name=name, cautions=cautions, expected=expected, working=tables
        )

    stages = [
        (omnibus, deviance("D0", tables.d0, sum(dfs), tables.null)),
        (first, replace(deviance("D1", tables.d1, dfs[0], tables.common), estimator=ratio)),
        (second, replace(deviance("D2", tables.d2, dfs[1], tables.null, True), estimator=common)),
    ]
    if null.table is not None and not _same_margins(tables):
        stages[::2] = [_counting_margins(*each, count, digits) for each in stages[::2]]
    return stages


def _same_margins(tables: DeviancePartition) -> bool:
    return all(np.array_equal(tables.observed.sum(axis), tables.null.sum(axis)) for axis in (1, 2))


def _counting_margins(label: Label, statistic: Statistic, strata: int, digits: int) -> Stage:
    """Theorem 1 keeps the degrees of freedom of (3.8), though a table also fixes 2K margins."""
    df = (statistic.observed.df or 0) + 2 * strata
    pvalue = chi_square_pvalue(statistic.observed.value or ZERO, df, digits)
    note = (
        "The hypothesised table's margins differ from the data's, and the statistic includes that "
        f"difference. The df are Cheng, Liou & Aston's; counting the margins gives {df} df and "
        f"p = {number_text(pvalue)}. To test the odds ratios alone, use ratios and odds_ratio."
    )
    details = {"df_with_margins": df, "pvalue_with_margins": pvalue}
    return replace(label, notes=(*label.notes, note)), replace(statistic, details=details)


def _tested(stages: Sequence[Stage], layers: Strata, options: Options) -> list[Result]:
    """Zelen's test conditions on the second step's statistic, so exact sizes combine too."""
    if options.method == "asymptotic" or not len(layers.counts):
        return [run_test(label, None, statistic, options) for label, statistic in stages]
    if layers.counts.shape[1:] != (2, 2):
        raise InputError(
            f"{argument('method', options.method)} needs 2x2 strata. For larger ones, "
            "partition_information gives exact tests of both steps."
        )
    # The decision does not rest on the omnibus test, so its size must not stop an exact run.
    lenient = replace(options, method="auto", rng=0) if options.method == "exact" else options
    label, statistic = stages[0]
    results = [run_test(label, FixedMargins(layers, STRATUM_MARGINS, options), statistic, lenient)]
    for (label, statistic), test in zip(stages[1:], (zelen_test, common_odds_ratio), strict=True):
        like = run_test(label, None, statistic, options.large_sample)
        if like.df:
            step = test(layers.table, strata=layers.axes[:-2], **options.keywords)
        else:
            step = run_test(label, None, statistic, options)
        beside = (replace(like, title=like.statistic_name),)
        results.append(replace(step, term=like.term, table=label.table, approximations=beside))
    return results


def _without_estimate(result: Result) -> Result:
    return replace(
        result,
        precise=replace(result.precise, estimator=None),
        notes=(*result.notes, "The first step rejects, so there is no common odds ratio."),
        approximations=tuple(map(_without_estimate, result.approximations)),
    )


def _rejects(result: Result, level: Number) -> bool:
    assert result.precise.pvalue is not None
    return at_most(result.precise.pvalue, exact_value(level))


def _conclusion(
    results: Sequence[Result], levels: Levels, alpha: Fraction, given: bool
) -> tuple[str, ...]:
    omnibus, one, two = (
        judge(result, exact_value(level))
        for result, level in zip(results, (alpha, *levels), strict=True)
    )
    first, second = (number_text(level) for level in levels)
    null = "the hypothesis" if given else "conditional independence"
    pattern = "the hypothesised ratios of odds ratios" if given else "equal odds ratios"
    steps = f"Step one {_VERBS[one]} {pattern} at level {first}"
    if one is Verdict.SHOWN:
        steps += f", and with that {null}."
    else:
        steps += f"; step two {_VERBS[two]} {null} at level {second}."
    sentences = steps, f"The omnibus test {_VERBS[omnibus]} {null} at level {number_text(alpha)}."
    if Verdict.OPEN not in (omnibus, one, two):
        return sentences
    settles = "" if given else f"; {argument('method', 'exact')} settles it"
    return *sentences, f"The counts are too small for large-sample p-values{settles}."


def _size_notes(shares: Levels, levels: LevelsLike) -> tuple[str, ...]:
    if isinstance(levels, str) and levels == "optimal":
        return ()
    first, second = shares
    return (
        f"With these levels the two steps have size {number_text(first + (1 - first) * second)}.",
    )
