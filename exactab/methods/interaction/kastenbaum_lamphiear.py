"""Kastenbaum & Lamphiear's test of no three-factor interaction."""

import itertools

from exactab.data.table import TableLike
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.inference.driver import checked_options
from exactab.inference.options import Seed
from exactab.inference.shapes import STRATA
from exactab.inference.spec import Spec, named_test, no_variants
from exactab.inference.strata import AxesLike, stratify
from exactab.methods.interaction.layers import DeparturesResult, Layers
from exactab.methods.interaction.norton_iteration import Block
from exactab.numeric.precision import DEFAULT_DIGITS

KASTENBAUM_LAMPHIEAR = Spec(
    "kastenbaum_lamphiear_test", "Kastenbaum-Lamphiear test", STRATA, no_variants
)


@named_test(KASTENBAUM_LAMPHIEAR)
def kastenbaum_lamphiear_test(
    table: TableLike,
    *,
    strata: AxesLike | None = None,
    method: Method = "asymptotic",
    arithmetic: Arithmetic = "auto",
    midp: MidP = False,
    samples: int | None = None,
    rng: Seed = None,
    digits: int = DEFAULT_DIGITS,
    budget: Budget | None = None,
) -> DeparturesResult:
    """Test for no three-factor interaction in t layers of r x c (Kastenbaum & Lamphiear 1959).

    The layers come first. The departures solve Roy & Kastenbaum's equations, which make the layers'
    cross-product ratios equal and keep every two-way margin. X² has (r − 1)(c − 1)(t − 1) degrees
    of freedom, less any lost to fitted zeros.

    >>> mice = [[[58, 11, 5], [75, 19, 7]], [[49, 14, 10], [58, 17, 8]]]
    >>> result = kastenbaum_lamphiear_test(mice)
    >>> round(result.statistic, 4), result.df, result.departures.shape
    (0.4861, 2, (2, 1, 2))
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    stacked = stratify(table, strata)
    layers = Layers(stacked.table, stacked.axes[:-2], options)
    rows, columns = stacked.rows, stacked.columns
    # Each cell is set against the last row and column, unless zeros there would block the way.
    pairs = [
        itertools.combinations(range(len(levels)), 2)
        if not layers.fit.support.all()
        else [(i, len(levels) - 1) for i in range(len(levels) - 1)]
        for levels in (rows, columns)
    ]
    row, column, width = *stacked.names[-2:], len(columns)
    blocks = [
        Block(
            f"{row}[{rows[i]}/{rows[m]}]:{column}[{columns[j]}/{columns[n]}]",
            (i * width + j, m * width + n),
            (i * width + n, m * width + j),
        )
        for (i, m), (j, n) in itertools.product(*pairs)
    ]
    values = layers.departures()[:, :-1, :-1]
    return layers.result(KASTENBAUM_LAMPHIEAR, values, blocks)
