"""The Jonckheere-Terpstra test, for ordered groups with an ordered response."""

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.errors import InputError
from exactab.inference.answer import Observed
from exactab.inference.degenerate import occupied_strata
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.concordance import Concordance
from exactab.inference.options import Seed
from exactab.inference.scores import alphabet_notes, scale_text
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistic import Normal, Statistic
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.strata import stratify
from exactab.inference.variants import ORDERED, sided_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_TITLE = "Jonckheere-Terpstra test"
JONCKHEERE = Spec("jonckheere_test", _TITLE, ORDERED, lambda _: sided_variants(_TITLE))


@named_test(JONCKHEERE)
def jonckheere_test(
    table: TableLike,
    *,
    alternative: Alternative = "two-sided",
    two_sided: TwoSided = "score",
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test for a steady shift in the ordered response in the columns, down the ordered rows.

    The statistic J counts the pairs of subjects in which the one in the later row is in the later
    column, and half of those that share a column (Terpstra 1952, Jonckheere 1954). Given both
    margins it orders tables as Kendall's tau and Somers' D do. "greater" means that later rows
    respond higher.

    >>> result = jonckheere_test([[3, 0, 1], [0, 2, 1], [1, 0, 2]], alternative="greater")
    >>> result.precise.statistic, result.precise.pvalue
    (Fraction(23, 1), Fraction(19, 210))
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
        usual_rule="score",
    )
    whole = as_table(table)
    if len(whole.shape) != 2:
        raise InputError(
            f"Got a {shape_text(whole.shape)} table; the Jonckheere-Terpstra test needs two "
            "ordered axes. For strata use linear_by_linear_test."
        )
    null, (row, column) = Concordance(occupied_strata(stratify(whole))), whole.names
    working = GroupComparison(
        f"Of the P = {null.pairs:,} pairs of subjects in different rows, a pair is concordant if "
        "the one in the later row is in the later column, and discordant if it is in the earlier. "
        f"The concordant pairs less the discordant are S = {null.excess:,}. J counts the "
        "concordant pairs, and half of those that are neither:",
        r"J = \frac{P + S}{2}",
        groups=whole,
    )
    law = Normal(null.observed, *null.moments)
    statistic = Statistic(Observed("J", null.observed), law, sided=True, working=working)
    direction = (
        f'"Greater" means that {scale_text(whole, column)} rises with {scale_text(whole, row)}.'
    )
    notes = null.table.notes + alphabet_notes(whole, row, column)
    label = JONCKHEERE.label(whole, term=f"{row}:{column}", direction=direction, notes=notes)
    return run_test(label, null, statistic, options)
