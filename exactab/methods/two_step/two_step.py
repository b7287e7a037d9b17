"""Cheng, Liou & Aston's two-step test: interaction first, then uniform association."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from exactab.data.table import Axis, TableLike
from exactab.engine.budget import Budget
from exactab.errors import InputError
from exactab.inference.fits.intervals import common_estimator, ratio_estimator
from exactab.inference.fits.loglinear import fit, small_expected_notes
from exactab.inference.fits.strata import DeviancePartition, fit_common
from exactab.inference.large_sample import chi_square_pvalue, occupied_strata
from exactab.inference.referral import STRATUM_MARGINS, Plan, checked_plan, chi_square, referred
from exactab.inference.strata import Strata, stratify
from exactab.methods.multiway.information import split_deviance, step_dfs
from exactab.methods.stratified.common_odds_ratio import common_odds_ratio
from exactab.methods.stratified.zelen import zelen_test
from exactab.methods.two_step.levels import Levels, step_levels
from exactab.methods.two_step.null import Null, read_null
from exactab.numeric.convert import Number, at_most, exact_value
from exactab.numeric.interval import probability
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.analysis import Analysis
from exactab.results.result import Result
from exactab.results.text import number_text

Three = tuple[Result, Result, Result]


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

    def to_dict(self) -> dict[str, Any]:
        """The analysis as strict JSON data, with the levels and the decision."""
        decision = {"levels": list(self.levels), "events": list(self.events), "reject": self.reject}
        return super().to_dict() | {"alpha": float(self.alpha)} | decision


def two_step_test(
    table: TableLike,
    alpha: Any = 0.05,
    *,
    strata: Axis | Iterable[Axis] | None = None,
    levels: Any = "optimal",
    odds_ratio: Any = 1,
    ratios: Any = None,
    hypothesis: Any = None,
    method: str = "asymptotic",
    midp: bool | str = False,
    samples: int | None = None,
    rng: Any = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> TwoStep:
    """Test conditional independence in K strata (strata first) by D0 = D1 + D2.

    Step one tests that the odds ratios are equal, and step two that the common one is 1 (Cheng,
    Liou & Aston 2010). `levels` shares `alpha` by their (4.8), gives both steps all of it if
    "naive", or is a pair. With `method="exact"` the steps are `zelen_test` and `common_odds_ratio`.

    Their Theorem 1 tests other nulls in 2x2 strata: `ratios` are the K − 1 ratios of each odds
    ratio to the next, and `odds_ratio` is the last stratum's; or `hypothesis` is a whole table.

    >>> steps = two_step_test([[[62, 419], [92, 371]], [[48, 447], [51, 445]]])
    >>> [round(step.statistic, 3) for step in steps], steps.events, steps.reject
    ([8.551, 2.646, 5.905], ('B', 'C'), True)
    """
    plan = checked_plan(method, midp=midp, samples=samples, rng=rng, digits=digits, budget=budget)
    size = probability(alpha, "alpha")
    whole = stratify(table, strata)
    layers = occupied_strata(whole)
    null = read_null(whole, layers, odds_ratio, ratios, hypothesis)
    shares = step_levels(levels, size, step_dfs(layers.counts), plan.digits)
    results = _asymptotic(layers, null, plan)
    if method != "asymptotic":
        if null.options:
            raise InputError(
                f'{next(iter(null.options))}= does not apply to method="{method}"; leave it out.'
            )
        results = _exact(layers, results, plan)
    omnibus, interaction, association = (replace(each, table=whole.table) for each in results)
    tested = {"A": (interaction, shares[0]), "B": (association, shares[1]), "C": (omnibus, size)}
    events = tuple(name for name, (result, level) in tested.items() if _rejects(result, level))
    if "A" in events and association.precise.estimator:
        association = _without_estimate(association)
    return TwoStep(
        title="Two-step test",
        results=(omnibus, interaction, association),
        conclusion=_conclusion(events, shares, size, given=bool(null.options)),
        notes=layers.notes + _size_notes(shares, levels),
        table=whole.table,
        confidence_level=1 - size,
        alpha=size,
        precise_levels=shares,
        events=events,
    )


def _asymptotic(layers: Strata, null: Null, plan: Plan) -> Three:
    digits, count = plan.digits, len(layers.counts)
    dfs = step_dfs(layers.counts)
    common = ratio = None
    fourfold = layers.counts.shape[1:] == (2, 2)
    if fourfold and count:
        fitted = fit_common(layers.counts, null.odds_ratios, digits)
        tables = fitted.tables(layers.labels, null.table)
        common = common_estimator(fitted)
        ratio = ratio_estimator(fitted.margins, digits) if count == 2 else None
    else:
        tables = split_deviance(layers.counts, layers.labels, digits, plan.budget)

    def result(
        title: str, term: str, name: str, df: int, expected: Any, estimator: Any = None
    ) -> Result:
        precise = chi_square(getattr(tables, name.lower()), df, digits, expected)
        pooled = expected.sum(axis=0) if name == "D2" else expected
        return Result(
            test="two_step_test",
            title=title,
            precise=replace(precise, estimator=estimator),
            method="asymptotic",
            term=term,
            statistic_name=name,
            notes=layers.notes + small_expected_notes(pooled),
            options=null.options,
            working=tables,
        )

    pair, outer = ":".join(layers.names[-2:]), ", ".join(layers.names[:-2])
    omnibus = result("Omnibus", f"{pair} | {outer}" if outer else pair, "D0", sum(dfs), tables.null)
    first = result("Interaction", ":".join(layers.names), "D1", dfs[0], tables.common, ratio)
    second = result("Uniform association", pair, "D2", dfs[1], tables.null, common)
    if ratio:
        one, other = layers.labels
        direction = f"The interaction's estimate is the odds ratio at {one} over that at {other}."
        first = replace(first, direction=direction)
    if common:
        second = replace(second, direction=layers.direction)
        if len(set(null.odds_ratios)) > 1:
            note = f"The estimate is the odds ratio at {layers.labels[-1]}, given the ratios."
            second = replace(second, notes=(*second.notes, note))
    if null.table is not None and not _same_margins(tables):
        omnibus, second = (_counting_margins(each, count) for each in (omnibus, second))
    return omnibus, first, second


def _same_margins(tables: DeviancePartition) -> bool:
    return all(np.array_equal(tables.observed.sum(axis), tables.null.sum(axis)) for axis in (1, 2))


def _counting_margins(result: Result, strata: int) -> Result:
    """Theorem 1 keeps the degrees of freedom of (3.8), though a table also fixes 2K margins."""
    precise, df = result.precise, (result.df or 0) + 2 * strata
    pvalue = chi_square_pvalue(precise.statistic, df, precise.digits)
    note = (
        "The hypothesised table's margins differ from the data's, and the statistic includes that "
        f"difference. The df are Cheng, Liou & Aston's; counting the margins gives {df} df and "
        f"p = {number_text(pvalue)}. To test the odds ratios alone, use ratios= and odds_ratio=."
    )
    details = {"df_with_margins": df, "pvalue_with_margins": pvalue}
    return replace(result, precise=replace(precise, details=details), notes=(*result.notes, note))


def _exact(layers: Strata, large_sample: Three, plan: Plan) -> Three:
    """Zelen's test conditions on the second step's statistic, so their sizes still combine."""
    omnibus, first, second = (replace(each, notes=layers.notes) for each in large_sample)
    if not len(layers.counts):
        exact = [replace(each, method="exact") for each in (omnibus, first, second)]
        return exact[0], exact[1], exact[2]
    if layers.counts.shape[1:] != (2, 2):
        raise InputError(
            f'method="{plan.method}" needs 2x2 strata. For larger ones, partition_information '
            "gives exact tests of both steps."
        )
    shared: dict[str, Any] = {"strata": layers.axes[:-2], **vars(plan)}
    steps = [replace(first, method="exact"), common_odds_ratio(layers.table, **shared)]
    if first.df:
        steps[0] = zelen_test(layers.table, **shared)
    # The decision does not rest on the omnibus test, so its size must not stop an exact run.
    lenient = replace(plan, method="auto", rng=0) if plan.method == "exact" else plan
    null = partial(fit, layers.counts, STRATUM_MARGINS, plan.digits, plan.budget)
    omnibus = referred(
        omnibus, lenient, null, "deviance", large_sample[0].notes[len(layers.notes) :]
    )
    first, second = (
        replace(step, term=like.term, approximations=(replace(like, title=like.statistic_name),))
        for step, like in zip(steps, large_sample[1:], strict=True)
    )
    return omnibus, first, second


def _without_estimate(result: Result) -> Result:
    return replace(
        result,
        precise=replace(result.precise, estimator=None),
        notes=(*result.notes, "The first step rejects, so there is no common odds ratio."),
        approximations=tuple(map(_without_estimate, result.approximations)),
    )


def _rejects(result: Result, level: Number) -> bool:
    return at_most(result.precise.pvalue, exact_value(level))


def _conclusion(
    events: tuple[str, ...], levels: Levels, alpha: Fraction, given: bool
) -> tuple[str, ...]:
    first, second = (number_text(level) for level in levels)
    null = "the hypothesis" if given else "conditional independence"
    pattern = "the hypothesised ratios of odds ratios" if given else "equal odds ratios"
    if "A" in events:
        steps = f"Step one rejects {pattern} at level {first}, and with that {null}."
    else:
        verdict = "rejects" if "B" in events else "does not reject"
        steps = (
            f"Step one does not reject {pattern} at level {first}; step two {verdict} {null} at "
            f"level {second}."
        )
    verdict = "rejects" if "C" in events else "does not reject"
    return steps, f"The omnibus test {verdict} {null} at level {number_text(alpha)}."


def _size_notes(shares: Levels, levels: Any) -> tuple[str, ...]:
    if isinstance(levels, str) and levels == "optimal":
        return ()
    first, second = shares
    return (
        f"With these levels the two steps have size {number_text(first + (1 - first) * second)}.",
    )
