"""Tests that the two responses of a pair have the same distribution."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

from exactab.data.table import Table, TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError, argument
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.nulls.exchanges import NO_CHANGE, SwappedPairs
from exactab.inference.nulls.linear import FixedStatistics, sufficient_statistic
from exactab.inference.nulls.question import Question
from exactab.inference.options import Options, Seed, refuse
from exactab.inference.pairs import occasion_counts, square
from exactab.inference.scores import ScoresLike, checked_scores, count_of
from exactab.inference.shapes import Shape
from exactab.inference.spec import Settings, Spec, Variant, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.variants import SQUARE, omnibus_variants, sided_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result


def _variants(shape: Shape) -> Iterator[Variant]:
    yield from omnibus_variants("Stuart-Maxwell test")
    yield from sided_variants("Test of a shift in pairs", {"scores": list(range(shape[0]))})


def _scored_shape(options: Settings) -> Shape | None:
    count = count_of(options.get("scores"))
    return (count, count) if count else None


MARGINAL_HOMOGENEITY = Spec(
    "marginal_homogeneity_test",
    "Test of marginal homogeneity",
    replace(SQUARE, fixed_by=_scored_shape),
    _variants,
)


@named_test(MARGINAL_HOMOGENEITY)
def marginal_homogeneity_test(
    table: TableLike,
    scores: ScoresLike | None = None,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "score",
    odds_ratio: NumberLike = 1,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the rows and the columns of a square table of pairs have the same distribution.

    The exact test lets each pair swap its two responses. Without scores, the statistic is that of
    Stuart (1955) and Maxwell (1970), which looks for any difference between the margins.

    Args:
        scores: Rationals for the levels, in a list or by level, or the "midranks" of all the
            responses. The test is then of a shift, and "greater" means that the second response
            scores higher. The odds ratio is that of a change up against the same change down, per
            unit of score. Only this form takes `alternative`, `two_sided` and `odds_ratio`.

    >>> pairs = [[4, 5, 3], [1, 6, 4], [0, 1, 2]]
    >>> marginal_homogeneity_test(pairs).precise.pvalue
    Fraction(211, 8192)
    >>> marginal_homogeneity_test(pairs, [0, 1, 2], alternative="greater").precise.pvalue
    Fraction(35, 8192)
    """
    options = checked_options(
        method,
        arithmetic,
        midp,
        samples,
        rng,
        digits,
        budget,
        alternative=alternative,
        two_sided=two_sided,
        odds_ratio=odds_ratio,
        usual_rule="score",
    )
    pairs = square(table)
    if scores is not None:
        return _shift(pairs, scores, options)
    reason = f"without {argument('scores')}"
    refuse(reason, alternative=alternative, odds_ratio=options.odds_ratio)
    if two_sided != "score":
        raise InputError(
            f"{argument('two_sided', two_sided)} does not apply {reason}; leave it out."
        )
    return _any_difference(pairs, options)


def _any_difference(pairs: Table, options: Options) -> Result:
    null, margins = SwappedPairs(pairs), occasion_counts(pairs)
    form, parts = (
        null.form,
        zip(pairs.levels[pairs.names[0]], *margins.counts.tolist(), strict=True),
    )
    working = GroupComparison(
        "Let d be the second margin less the first. Swapping the pairs at random gives it the mean "
        "0 and a covariance V, which the totals of facing cells fix.",
        "X^2 = d′ V^{−1} d",
        ["level", *pairs.names, "d"],
        [[str(level), first, second, second - first] for level, first, second in parts],
        groups=margins,
    )
    changes = pairs.counts + pairs.counts.T
    cautions = small_expected_notes((changes.sum(axis=0) - changes.diagonal()) / 2)
    notes, full = [NO_CHANGE] * (not form.df), len(changes) - 1
    if 0 < form.df < full:
        notes.append(f"No changes link some levels to the others, so df is {form.df}, not {full}.")
    statistic = chi_square(form.value(form.observed), form.df, cautions=cautions, working=working)
    label = MARGINAL_HOMOGENEITY.label(
        pairs, title="Stuart-Maxwell test", term=":".join(pairs.names), notes=(*pairs.notes, *notes)
    )
    return run_test(label, null, statistic, options)


def _shift(pairs: Table, scores: ScoresLike, options: Options) -> Result:
    (first, second), counts, margins = pairs.names, pairs.counts.tolist(), occasion_counts(pairs)
    scored = checked_scores(scores, margins, "response", "scores")
    values = scored.of(pairs.levels[first])
    rises = [
        (counts[i][j], counts[i][j] + counts[j][i], values[j] - values[i])
        for i, j in permutations(range(len(counts)), 2)
        if values[j] > values[i] and counts[i][j] + counts[j][i]
    ]
    ups, changes, sizes = ([each[k] for each in rises] for k in range(3))
    null = FixedStatistics(Question(ups, changes, {}, {}, {"rises": sizes}))
    working = GroupComparison(
        "Each group above holds the pairs that changed between two levels. An event is a change "
        "toward the higher score. T adds up the sizes of those rises. The rises and the falls "
        "together are fixed, so T grows with the difference between the two mean scores.",
        "T",
        groups=margins,
    )
    direction = (
        f"The odds ratio is for a rise from {first} to {second} against the same fall, per unit of "
        f"{scored.text}."
    )
    label = MARGINAL_HOMOGENEITY.label(
        pairs, term=f"{first}:{second}", direction=direction, notes=pairs.notes + scored.notes
    )
    return run_test(label, null, replace(sufficient_statistic(null), working=working), options)
