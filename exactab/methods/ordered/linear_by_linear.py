"""The test of linear-by-linear association."""

from dataclasses import replace

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP, TwoSided
from exactab.inference.driver import checked_options, run_test
from exactab.inference.nulls.linear import sufficient_statistic
from exactab.inference.options import Seed
from exactab.inference.scores import ScoresLike, count_of
from exactab.inference.shapes import Shape
from exactab.inference.spec import Settings, Spec, named_test
from exactab.inference.statistics.correlation import Correlation
from exactab.inference.strata import AxesLike, stratify
from exactab.inference.variants import ORDERED, sided_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.numeric.types import NumberLike
from exactab.results.result import Result

_TITLE = "Test of linear-by-linear association"


def _scored_shape(options: Settings) -> Shape | None:
    rows, columns = (count_of(options.get(name)) for name in ("row_scores", "column_scores"))
    return (rows or 3, columns or 3) if rows or columns else None


LINEAR_BY_LINEAR = Spec(
    "linear_by_linear_test",
    _TITLE,
    replace(
        ORDERED, takes=lambda shape: len(shape) > 1 and max(shape[-2:]) > 2, fixed_by=_scored_shape
    ),
    lambda _: sided_variants(_TITLE),
)


@named_test(LINEAR_BY_LINEAR)
def linear_by_linear_test(
    table: TableLike,
    row_scores: ScoresLike | None = None,
    column_scores: ScoresLike | None = None,
    *,
    strata: AxesLike | None = None,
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
    """Test that the scores of the rows and of the columns are uncorrelated, within any strata.

    The statistic is the sum over subjects of the two scores' product, given both margins of each
    stratum (Agresti, Mehta and Patel 1990). It is sufficient for the odds ratio between two rows
    and two columns whose scores are one apart, in the model where that is the same throughout.
    "greater" means a positive correlation. The asymptotic z² is Mantel's (N − 1) r².

    Args:
        row_scores: Any rationals, in a list or by level, or the "midranks" of all the subjects; by
            default 0, 1, 2, …. Midranks on both axes give the test of Spearman's correlation.
        column_scores: The same, for the columns.

    >>> result = linear_by_linear_test([[3, 0, 1], [0, 2, 1], [1, 0, 2]])
    >>> round(result.pvalue, 4), round(result.estimate, 3)
    (0.3295, 1.71)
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
    layers = stratify(table, strata)
    products = Correlation(layers, row_scores, column_scores)
    label = LINEAR_BY_LINEAR.label(
        layers.table,
        term=products.term,
        direction=f"The odds ratio is for a unit step in both {products.scores_text}.",
        notes=products.notes,
    )
    statistic = replace(sufficient_statistic(products.null), working=products.working)
    return run_test(label, products.null, statistic, options)
