"""The shapes of paired and ordered data, and the forms in which papers print their tests."""

from collections.abc import Iterator, Sequence

from exactab.inference.shapes import Shapes
from exactab.inference.spec import LARGE_SAMPLE, MIDP, PLAIN, SIDES, Settings, Variant

ORDERED = Shapes(
    lambda shape: len(shape) == 2 and max(shape) > 2, [(3, 3), (2, 4), (4, 3)], [(3, 5), (4, 4)]
)
SQUARE = Shapes(lambda shape: len(shape) == 2 and shape[0] == shape[1], [(3, 3), (2, 2)], [(4, 4)])

RANK = 75
"""Nothing in a table's shape calls for these tests, so `reproduce` tries them late."""
_RULES = (*PLAIN, {"two_sided": "central"}, *SIDES)


def sided_variants(title: str, fixed: Settings | None = None) -> Iterator[Variant]:
    """A test of one statistic: by its usual rule, doubled or on one side, exactly or not."""
    exact = [{**rule, **midp} for midp in MIDP[:2] for rule in _RULES]
    yield from _both(title, exact, [*PLAIN, *SIDES], fixed or {})


def omnibus_variants(title: str, fixed: Settings | None = None) -> Iterator[Variant]:
    """A test with one tail, exactly or not."""
    yield from _both(title, MIDP[:2], PLAIN, fixed or {})


def _both(
    title: str, exact: Sequence[Settings], large: Sequence[Settings], fixed: Settings
) -> Iterator[Variant]:
    yield Variant(
        f"{title}, in large samples", [{**fixed, **LARGE_SAMPLE, **x} for x in large], RANK
    )
    yield Variant(f"{title}, exact", [{**fixed, **each} for each in exact], RANK)
