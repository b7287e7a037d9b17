"""Bowker's test of symmetry in a square table."""

from fractions import Fraction
from itertools import combinations

from exactab.data.table import Table, TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.nulls.exchanges import NO_CHANGE, FacingCells
from exactab.inference.options import Seed
from exactab.inference.pairs import square
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.comparisons import GoodnessOfFit
from exactab.inference.statistics.orderings import PEARSON
from exactab.inference.strata import listing
from exactab.inference.variants import SQUARE, omnibus_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_TITLE = "Bowker's test of symmetry"
SYMMETRY = Spec("symmetry_test", _TITLE, SQUARE, lambda _: omnibus_variants(_TITLE))


@named_test(SYMMETRY)
def symmetry_test(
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
    """Test that a pair is as likely to change from one level to another as back (Bowker 1948).

    The statistic adds (b − c)² / (b + c) over the pairs of cells b and c that face each other
    across the diagonal. Given each b + c, b is binomial with a chance of one half. Each pair of
    cells that is not empty gives a degree of freedom. On a 2x2 table this is McNemar's test.

    >>> result = symmetry_test([[4, 5, 3], [1, 6, 4], [0, 1, 2]])
    >>> result.precise.statistic, result.df, result.precise.pvalue
    (Fraction(112, 15), 3, Fraction(113, 2048))
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    pairs = square(table)
    counts, (first, second), levels = pairs.counts, pairs.names, pairs.levels[pairs.names[0]]
    facing = {
        f"{levels[i]} and {levels[j]}": (i, j) for i, j in combinations(range(len(levels)), 2)
    }
    seen = {name: (i, j) for name, (i, j) in facing.items() if counts[i, j] or counts[j, i]}
    notes = [NO_CHANGE] * (not seen)
    if seen and (empty := [name for name in facing if name not in seen]):
        notes.append(
            f"No pair changed between {listing(empty)}, so df is {len(seen)}, not {len(facing)}."
        )
    # With the total of two facing cells fixed, symmetry is a model that is uniform between them.
    cells = [[counts[i, j], counts[j, i]] for i, j in seen.values()]
    changes = Table(cells or [[0, 0]], {"levels": list(seen) or ["none"], "change": ["up", "down"]})
    null = FacingCells(changes, [(0,)], options)
    moves = [cell for i, j in seen.values() for cell in ((i, j), (j, i))]
    expected = (counts + counts.T).astype(object) * Fraction(1, 2)
    working = GoodnessOfFit(
        "Let b and c count the changes each way between two levels.",
        r"X^2 = Σ \frac{(b − c)^2}{b + c}",
        ["between", "b", "c", "(b − c)²/(b + c)"],
        [
            [name, b, c, Fraction((b - c) ** 2, b + c)]
            for name, (b, c) in zip(seen, changes.counts.tolist(), strict=False)
        ],
        names=[f"{levels[i]} → {levels[j]}" for i, j in moves],
        counts=[int(counts[cell]) for cell in moves],
        expected=[expected[cell] for cell in moves],
    )
    cautions = small_expected_notes(null.fit.expected)
    statistic = chi_square(
        null.fit.pearson, len(seen), PEARSON, cautions=cautions, expected=expected, working=working
    )
    label = SYMMETRY.label(pairs, term=f"{first}:{second}", notes=(*pairs.notes, *notes))
    return run_test(label, null, statistic, options)
