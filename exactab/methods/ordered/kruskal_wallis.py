"""The Kruskal-Wallis test, for groups with an ordered response."""

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.degenerate import occupied_strata
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.margins import FixedMargins
from exactab.inference.options import Seed
from exactab.inference.scores import alphabet_notes, midranks, scale_text
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistics.row_means import row_means
from exactab.inference.strata import stratify
from exactab.inference.variants import ORDERED, omnibus_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_TITLE = "Kruskal-Wallis test"
KRUSKAL_WALLIS = Spec("kruskal_wallis_test", _TITLE, ORDERED, lambda _: omnibus_variants(_TITLE))


@named_test(KRUSKAL_WALLIS)
def kruskal_wallis_test(
    table: TableLike,
    *,
    method: Method = "exact",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that the groups in the rows respond alike, on the ordered scale in the columns.

    The statistic H compares the groups' mean ranks (Kruskal and Wallis 1952). Subjects in one
    column share its midrank, and H is corrected for those ties. The exact test is conditional on
    both margins. For strata, or for other scores, see `cmh_test`.

    >>> result = kruskal_wallis_test([[3, 1, 0], [1, 2, 1], [0, 1, 3]])
    >>> result.precise.statistic, result.df, round(result.pvalue, 4)
    (Fraction(99, 16), 2, 0.0452)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    whole = as_table(table)
    if len(whole.shape) != 2:
        raise InputError(
            f"Got a {shape_text(whole.shape)} table; the Kruskal-Wallis test needs groups in rows "
            "and an ordered response in columns. For strata use cmh_test, with the association "
            "'row-means' and the column scores 'midranks'."
        )
    groups, (row, column) = occupied_strata(stratify(whole)), whole.names
    label = KRUSKAL_WALLIS.label(
        whole,
        term=f"{row}:{column}",
        direction=f"The levels of {row} are compared by rank on {scale_text(whole, column)}.",
        notes=groups.notes + alphabet_notes(whole, column),
    )
    null = FixedMargins(groups.table, [(0,), (1,)], options)
    return run_test(label, null, row_means(groups, midranks(whole, column), "H"), options)
