"""The derivation of a p-value that is enclosed between proven bounds."""

import math

from exactab.engine.bounds.inversion import InversionRecord
from exactab.engine.bounds.summation import SummationRecord
from exactab.inference.rungs.bounds import EnclosedWorking, from_log
from exactab.present.derivation import Step
from exactab.present.document import Formula, Grid, grid
from exactab.present.registry import DERIVATION
from exactab.present.steps.tail import midp_sentence, pvalue_recipe
from exactab.present.steps.wording import equals, figure, number, step
from exactab.results.result import Result, proven_range
from exactab.results.text import number_text

_SCORES = {
    "probability": ("no likelier than", "log n!"),
    "pearson": ("with X² at least as large as", "n²/m"),
    "deviance": ("with G² at least as large as", "n log n"),
}


@DERIVATION.of(EnclosedWorking)
def enclosed_tail(result: Result, working: EnclosedWorking) -> list[Step]:
    """The tail as that of a score, how its probability was bounded, and the range that results."""
    order, term = _SCORES[working.ordering.name]
    record, (low, high) = working.tail.record, proven_range(result)
    observed = from_log(working.tail.observed.estimate)
    return [
        step(
            "The tail",
            "Given the totals, a table's probability is proportional to 1 over the product of the "
            "factorials of its counts. For the observed table it is",
            Formula(f"P {equals(observed)}"),
            f"The tail is every table {order} the observed one. Let S be the sum of {term} over "
            "a table's cells, less that sum for the observed table. Then the tail is S ≥ 0.",
            midp_sentence(result),
        ),
        _inverted(record) if isinstance(record, InversionRecord) else _summed(record),
        step(
            "The p-value",
            f"With rounding allowed for too, the exact p-value is proven to lie between {low} and "
            f"{high}. No chance is involved. The best estimate within that range is",
            Formula(f"p {equals(result.precise.pvalue)}"),
            recipes=pvalue_recipe(result),
        ),
    ]


def _inverted(record: InversionRecord) -> Step:
    top = 2 * math.pi * record.frequencies / record.period
    return step(
        "Bounds from the transform",
        f"The tables are not listed. They are made of {record.parts:,} parts, columns or strata, "
        "that are independent but for a few totals. So the transform of S is one coefficient in a "
        "product with a factor for each part:",
        Formula("φ(ω) = E e^{(λ + iω) S}"),
        f"The tilt λ = {figure(record.tilt)} brings the observed table near the centre. The "
        f"transform was found at {record.frequencies:,} evenly spaced frequencies, up to",
        Formula(f"Ω ≈ {number(top)}"),
        "Graham and Vaaler's two functions lie below and above the step at S = 0, whichever way "
        "ties count, and have no frequency past Ω. So their means follow from φ, and enclose the "
        "tail. A smoothly tapered sum of the same values is the estimate.",
        _gaps(
            {
                "the gap between the two functions": record.kernel,
                "scores mistaken for those a period away": record.score_aliasing,
                "totals mistaken for those a period away": record.sum_aliasing,
                "tables left out as too unlikely": record.trimming,
            }
        ),
    )


def _summed(record: SummationRecord) -> Step:
    lines = "1 line" if record.lines == 1 else f"{record.lines:,} lines"
    near = (
        f"The {record.near_ties:,} tables whose S is within rounding of 0 were too many to compare "
        "exactly, so they count in the upper bound only."
        if record.undecided
        else "Tables whose S is within rounding of 0 were compared with the observed one exactly."
    )
    return step(
        "Bounds from adding up the tail",
        f"The tables that matter lie on {lines}, along each of which one count rises by steps of "
        "1. S is convex along a line, so the tail is a run at each end. The logarithm of the "
        "probability is concave, so a run's probability lies between two geometric series.",
        near,
        _gaps(
            {
                "the gap between the series": record.series,
                "near-ties not decided": record.undecided,
                "tables left out as too unlikely": record.trimming,
            }
        ),
    )


def _gaps(shares: dict[str, float]) -> Grid:
    rows = ([source, number_text(share, 2)] for source, share in shares.items())
    return grid(["what holds the bounds apart", "as a share of the tail"], rows, (0,))
