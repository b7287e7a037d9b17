"""Cochran's Q test, for a binary response seen on several occasions."""

import numpy as np

from exactab.data.table import TableLike, as_table, shape_text
from exactab.engine.budget import Budget
from exactab.engine.choices import Arithmetic, Method, MidP
from exactab.errors import InputError
from exactab.inference.driver import checked_options, run_test
from exactab.inference.fits.loglinear import small_expected_notes
from exactab.inference.nulls.exchanges import NO_CHANGE, ShuffledOccasions
from exactab.inference.options import Seed
from exactab.inference.pairs import aligned, occasion_counts
from exactab.inference.shapes import Shapes
from exactab.inference.spec import Spec, named_test
from exactab.inference.statistic import chi_square
from exactab.inference.statistics.comparisons import GroupComparison
from exactab.inference.variants import omnibus_variants
from exactab.numeric.precision import DEFAULT_DIGITS
from exactab.results.result import Result

_TITLE = "Cochran's Q test"
_SHAPES = Shapes(lambda shape: len(shape) > 2 and set(shape) == {2}, [(2, 2, 2)], [(2, 2, 2, 2)])
COCHRAN_Q = Spec("cochran_q_test", _TITLE, _SHAPES, lambda _: omnibus_variants(_TITLE))


@named_test(COCHRAN_Q)
def cochran_q_test(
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
    """Test that an event is as likely on each of k occasions, in the same subjects (Cochran 1950).

    Q compares the occasions' numbers of events. The exact test lets each subject's responses fall
    on its occasions in any order. With two occasions this is McNemar's test.

    Args:
        table: The 2 x 2 x … table of response patterns, with an axis for each occasion.
            `Table.from_frame` makes it from a row for each subject.

    >>> result = cochran_q_test([[[2, 4], [1, 3]], [[0, 2], [0, 0]]])
    >>> result.precise.statistic, result.df, round(result.pvalue, 3)
    (Fraction(39, 5), 2, 0.026)
    """
    options = checked_options(method, arithmetic, midp, samples, rng, digits, budget)
    patterns = as_table(table)
    if len(patterns.shape) > 1 and max(patterns.shape) <= 2:
        patterns = aligned(patterns)
    if len(patterns.shape) < 2 or max(patterns.shape) > 2:
        raise InputError(
            f"Got a {shape_text(patterns.shape)} table; Cochran's Q needs an axis for each of two "
            "or more occasions, each with the same two levels. If there is a row for each "
            "subject, cross-classify the columns first, as Table.from_frame does."
        )
    null, margins = ShuffledOccasions(patterns), occasion_counts(patterns)
    form, event = null.form, patterns.levels[patterns.names[0]][-1]
    working = GroupComparison(
        "Among the subjects whose responses differ, let C count the events on each of the k "
        "occasions, R count each subject's, and N count them all.",
        r"Q = \frac{(k − 1)(k Σ C^2 − N^2)}{k N − Σ R^2}",
        ["occasion", "events", "C"],
        list(
            zip(patterns.names, margins.counts[:, -1].tolist(), form.observed.tolist(), strict=True)
        ),
        groups=margins,
    )
    # Only the subjects whose responses differ bring Q near to chi-square.
    events = form.mean.astype(float)
    cautions = small_expected_notes(np.append(events, sum(null.sizes) - events))
    statistic = chi_square(
        form.value(form.observed), form.df, name="Q", cautions=cautions, working=working
    )
    label = COCHRAN_Q.label(
        patterns,
        direction=f"The occasions are compared by the chance of {event}.",
        notes=patterns.notes + (NO_CHANGE,) * (not form.df),
    )
    return run_test(label, null, statistic, options)
