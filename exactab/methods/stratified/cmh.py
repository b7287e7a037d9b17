"""The Cochran-Mantel-Haenszel test of conditional independence."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

from exactab.data.table import TableLike, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Alternative, Arithmetic, Method, MidP
from exactab.errors import InputError, argument, one_of
from exactab.inference.answer import Answer, Observed
from exactab.inference.degenerate import occupied_strata
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.large_sample import HALF, ZERO, normal_pvalue
from exactab.inference.nulls.linear import FourfoldStrata
from exactab.inference.nulls.margins import STRATUM_MARGINS, FixedMargins
from exactab.inference.options import Options, Seed
from exactab.inference.scores import ScoresLike, checked_scores
from exactab.inference.shapes import STRATA, Shape
from exactab.inference.spec import CORRECTED, SIDES, Spec, Variant, named_test
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.correlation import Correlation
from exactab.inference.statistics.orderings import WholeTable
from exactab.inference.statistics.pooled_cells import PooledCells, pooled_cells
from exactab.inference.statistics.row_means import row_means
from exactab.inference.strata import AxesLike, Strata, stratify
from exactab.inference.variants import RANK
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

Association: TypeAlias = Literal["general", "row-means", "correlation"]
CmhVariance: TypeAlias = Literal["mantel-haenszel", "cochran"]


def _variants(shape: Shape) -> Iterator[Variant]:
    if len(shape) == 2:
        yield Variant("Chi-square test, times (N − 1)/N", rank=23)
    elif shape[-2:] == (2, 2):
        yield Variant(CMH.title, [*CORRECTED, {"variance": "cochran"}, *SIDES], 15)
    else:
        yield Variant(f"{CMH.title} of general association", rank=15)
    if shape[-2:] != (2, 2):
        yield Variant(f"{CMH.title} of row means", [{"association": "row-means"}], RANK)
        yield Variant(f"{CMH.title} of correlation", [{"association": "correlation"}], RANK)


CMH = Spec(
    "cmh_test",
    "Cochran-Mantel-Haenszel test",
    replace(STRATA, takes=lambda shape: len(shape) > 1),
    _variants,
)


@named_test(CMH)
def cmh_test(
    table: TableLike,
    association: Association = "general",
    row_scores: ScoresLike | None = None,
    column_scores: ScoresLike | None = None,
    *,
    strata: AxesLike | None = None,
    alternative: Alternative = "two-sided",
    variance: CmhVariance = "mantel-haenszel",
    correction: bool = False,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> Result:
    """Test that rows and columns are independent in each stratum (strata first).

    For 2x2 strata the statistic is (Σ a − Σ E a)² / Σ Var a, on 1 degree of freedom. For I x J
    strata it is the test of general association (Landis, Heyman & Koch 1978), on (I − 1)(J − 1).

    Args:
        association: What to look for. "general" is any. "row-means" is a difference between the
            rows' mean column scores, on I − 1 degrees of freedom. "correlation" is a trend between
            the two scores, on 1 (Mantel 1963), and takes an `alternative`.
        row_scores: Any rationals, in a list or by level, or the "midranks" of all the subjects; by
            default 0, 1, 2, ….
        column_scores: The same, for the columns.
        variance: The hypergeometric one of "mantel-haenszel" (1959), or the binomial one of
            "cochran" (1954).
        correction: True takes one half from the difference, in 2x2 strata.

    >>> cmh_test([[[5, 1], [1, 6]], [[3, 4], [2, 3]]]).precise.statistic
    Fraction(1433531, 439873)
    """
    options = checked_options(
        method, arithmetic, midp, samples, rng, digits, budget, alternative=alternative
    )
    one_of("variance", variance, get_args(CmhVariance))
    one_of("correction", correction, (False, True))
    general = one_of("association", association, get_args(Association)) == "general"
    _refuse_idle(
        association,
        {
            argument("row_scores"): row_scores is not None and association != "correlation",
            argument("column_scores"): column_scores is not None and general,
            argument("alternative", alternative): alternative != "two-sided"
            and association == "row-means",
            argument("variance", variance): variance == "cochran" and not general,
            argument("correction", True): correction and not general,
        },
    )
    whole = stratify(table, strata)
    if association == "row-means":
        return _row_means(whole, column_scores, options)
    if association == "correlation":
        return _correlation(whole, row_scores, column_scores, options)
    layers = occupied_strata(whole)
    fourfold = layers.counts.shape[1:] == (2, 2)
    if not fourfold and (correction or alternative != "two-sided"):
        option = (
            argument("correction", True) if correction else argument("alternative", alternative)
        )
        shape = shape_text(layers.counts.shape[1:])
        raise InputError(f"{option} applies to 2x2 strata, and these are {shape}; leave it out.")
    pooled = pooled_cells(layers.counts, cochran=variance == "cochran")
    squares, cautions = (
        pooled.squares(pooled.observed, budget),
        small_expected_notes(pooled.expected),
    )
    label = CMH.label(
        whole.table,
        term=":".join(whole.names[-2:]),
        direction=layers.direction if fourfold else None,
        notes=layers.notes,
        options={"alternative": alternative, "variance": variance, "correction": correction},
    )
    if fourfold and squares:
        statistic = _one_degree(pooled, correction, cautions, options)
        if method == "monte-carlo":
            # Whole tables are drawn, so that a seed gives the p-value that it always has.
            return run_test(
                label, FixedMargins(layers, STRATUM_MARGINS, options), statistic, options
            )
        return run_test(label, FourfoldStrata(layers), statistic, _by_distance(options))
    ordering = WholeTable(lambda counts, _: sum(pooled.squares(counts.sum(axis=0)), ZERO))
    statistic = chi_square(
        sum(squares, ZERO), len(squares), ordering, cautions=cautions, working=pooled
    )
    return run_test(label, FixedMargins(layers, STRATUM_MARGINS, options), statistic, options)


def _refuse_idle(association: Association, idle: Mapping[str, bool]) -> None:
    if option := next(filter(idle.get, idle), None):
        raise InputError(
            f"{option} does not apply to {argument('association', association)}; leave it out."
        )


def _row_means(strata: Strata, scores: ScoresLike | None, options: Options) -> Result:
    row, column = strata.names[-2:]
    scored = checked_scores(scores, strata.table, column, "column_scores")
    layers = occupied_strata(strata)
    label = CMH.label(
        strata.table,
        title=f"{CMH.title} of row means",
        term=f"{row}:{column}",
        direction=f"The levels of {row} are compared by {scored.text}.",
        notes=layers.notes + scored.notes,
        options={"association": "row-means"},
    )
    null = FixedMargins(layers, STRATUM_MARGINS, options)
    return run_test(label, null, row_means(layers, scored, "X²"), options)


def _correlation(
    strata: Strata,
    row_scores: ScoresLike | None,
    column_scores: ScoresLike | None,
    options: Options,
) -> Result:
    products = Correlation(strata, row_scores, column_scores)
    (mean, variance), side = products.null.moments, options.rule.alternative
    gap = products.null.observed - mean
    square = gap**2 / variance if variance else ZERO
    answer = Answer(
        normal_pvalue(square, gap > 0, side, options.digits) if variance else Fraction(1)
    )
    working = replace(
        products.working,
        formula=r"X^2 = \frac{(T − E)^2}{V}",
        header=["T", "its null mean E", "its variance V"],
        rows=[[products.null.observed, mean, variance]],
    )
    observed = Observed("X²", square, int(variance > 0))
    label = CMH.label(
        strata.table,
        title=f"{CMH.title} of correlation",
        term=products.term,
        direction=f"The correlation is between {products.scores_text}.",
        notes=products.notes,
        options={"association": "correlation", "alternative": side},
    )
    statistic = Statistic(observed, lambda _: answer, sided=True, classical=True, working=working)
    return run_test(label, products.null, statistic, _by_distance(options))


def _by_distance(options: Options) -> Options:
    """A statistic on one degree of freedom orders tables as a sum's distance from its mean does."""
    if options.rule.alternative != "two-sided":
        return options
    return replace(options, rule=replace(options.rule, two_sided="score"))


def _one_degree(
    pooled: PooledCells, correction: bool, cautions: tuple[str, ...], options: Options
) -> Statistic:
    side = options.rule.alternative

    def signed(first: int) -> Fraction:
        """Σ a − Σ E a, with the sign that makes larger more extreme."""
        gap: Fraction = first - pooled.expected[0, 0]
        return {"two-sided": abs(gap), "greater": gap, "less": -gap}[side]

    excess = signed(int(pooled.observed[0, 0])) - correction * HALF
    square = (max(excess, ZERO) if side == "two-sided" else excess) ** 2 / pooled.covariance[0, 0]
    tail = side if side == "two-sided" else "greater"
    answer = Answer(normal_pvalue(square, excess > 0, tail, options.digits), cautions)
    observed = Observed("X²", square, 1)
    ordering = WholeTable(lambda counts, _: signed(int(counts[:, 0, 0].sum())))
    return Statistic(
        observed, lambda _: answer, ordering, sided=True, classical=True, working=pooled
    )
