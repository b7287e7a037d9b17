"""The Cochran-Mantel-Haenszel test of conditional independence."""

from collections.abc import Iterator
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
from exactab.inference.shapes import STRATA, Shape
from exactab.inference.spec import CORRECTED, SIDES, Spec, Variant, named_test
from exactab.inference.statistic import Statistic, chi_square
from exactab.inference.statistics.orderings import WholeTable
from exactab.inference.statistics.pooled_cells import PooledCells, pooled_cells
from exactab.inference.strata import AxesLike, stratify
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

CmhVariance: TypeAlias = Literal["mantel-haenszel", "cochran"]


def _variants(shape: Shape) -> Iterator[Variant]:
    if len(shape) == 2:
        yield Variant("Chi-square test, times (N − 1)/N", rank=23)
    elif shape[-2:] == (2, 2):
        yield Variant(CMH.title, [*CORRECTED, {"variance": "cochran"}, *SIDES], 15)
    else:
        yield Variant(f"{CMH.title} of general association", rank=15)


CMH = Spec(
    "cmh_test",
    "Cochran-Mantel-Haenszel test",
    replace(STRATA, takes=lambda shape: len(shape) > 1),
    _variants,
)


@named_test(CMH)
def cmh_test(
    table: TableLike,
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
    whole = stratify(table, strata)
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
        # Here the statistic orders tables as the distance of Σ a from its mean does.
        rule = (
            replace(options.rule, two_sided="score") if alternative == "two-sided" else options.rule
        )
        statistic = _one_degree(pooled, correction, cautions, options)
        return run_test(label, FourfoldStrata(layers), statistic, replace(options, rule=rule))
    ordering = WholeTable(lambda counts, _: sum(pooled.squares(counts.sum(axis=0)), ZERO))
    statistic = chi_square(
        sum(squares, ZERO), len(squares), ordering, cautions=cautions, working=pooled
    )
    return run_test(label, FixedMargins(layers, STRATUM_MARGINS, options), statistic, options)


def _one_degree(
    pooled: PooledCells, correction: bool, cautions: tuple[str, ...], options: Options
) -> Statistic:
    side = options.rule.alternative
    gap: Fraction = int(pooled.observed[0, 0]) - pooled.expected[0, 0]
    # The corrected difference, with the sign that makes larger more extreme.
    excess = {"two-sided": abs(gap), "greater": gap, "less": -gap}[side] - correction * HALF
    square = (max(excess, ZERO) if side == "two-sided" else excess) ** 2 / pooled.covariance[0, 0]
    tail = side if side == "two-sided" else "greater"
    answer = Answer(normal_pvalue(square, excess > 0, tail, options.digits), cautions)
    observed = Observed("X²", square, 1)
    return Statistic(observed, lambda _: answer, sided=True, classical=True, working=pooled)
