"""Norton's test that layers have the same highest interaction."""

import numpy as np

from exactab.data.table import TableLike, as_table, axis_indices, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError, argument
from exactab.inference.driver import checked_options
from exactab.inference.options import Seed
from exactab.inference.shapes import FOURFOLD_STRATA
from exactab.inference.spec import Spec, named_test, no_variants
from exactab.inference.strata import AxesLike, stratify
from exactab.methods.interaction.layers import DeparturesResult, Layers
from exactab.methods.interaction.norton_iteration import Block
from exactab.numeric.precision import DEFAULT_DIGITS

NORTON = Spec("norton_test", "Norton's test", FOURFOLD_STRATA, no_variants)


@named_test(NORTON)
def norton_test(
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
    """Test that T layers, each 2x2 or 2^N, have the same highest interaction (Norton 1945).

    The layers are the levels of the first axis, unless `strata` names others. Each layer moves by
    its own departure, the departures sum to zero, and the cross-product ratios become equal.
    X² has T − 1 degrees of freedom.

    >>> result = norton_test([[[9, 19], [18, 18]], [[6, 15], [10, 9]], [[22, 8], [12, 11]]])
    >>> round(result.statistic, 4), result.df, len(result.iterations)
    (6.4152, 2, 7)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    data = as_table(table)
    if len(data.shape) <= 3 and strata is None:
        outer = stratify(data, rows=2, columns=2).axes[:-2]
    else:
        outer = axis_indices(data, 0 if strata is None else strata)
    inner = [axis for axis in range(len(data.shape)) if axis not in outer]
    shape = [data.shape[axis] for axis in inner]
    if set(shape) != {2}:
        raise InputError(
            f"This {shape_text(data.shape)} table has layers of {shape_text(shape) or 1}; "
            "Norton's test needs two levels on every axis but the strata. Name those in "
            f"{argument('strata')}, or use kastenbaum_lamphiear_test."
        )
    # The last cell stands in the numerator, as in Wongbhan's [3.9].
    odd = (np.indices(shape).sum(axis=0).ravel() + len(shape)) % 2
    block = Block("x", *(tuple(np.flatnonzero(odd == side).tolist()) for side in (0, 1)))
    layers = Layers(data, outer, options)
    values = layers.departures().reshape(len(layers.labels), -1)[:, -1]
    return layers.result(NORTON, values, [block])
