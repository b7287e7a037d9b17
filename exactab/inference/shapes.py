"""The shapes of table that tests take, and those on which `verify` tries them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from exactab.data.table import Table, default_names

Shape: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Shapes:
    """Which shapes a test `takes`; its `usual` ones, smallest first; and some `wide` ones.

    `fixed_by` gives the one shape that some options call for, or None.
    """

    takes: Callable[[Shape], bool]
    usual: Sequence[Shape]
    wide: Sequence[Shape] = ()
    fixed_by: Callable[[Mapping[str, object]], Shape | None] = lambda _: None

    def under(self, options: Mapping[str, object]) -> "Shapes":
        """The shapes that suit the test when it is given these options."""
        shape = self.fixed_by(options)
        return self if shape is None else replace(self, usual=[shape], wide=())

    @property
    def example(self) -> Table:
        """A small table of the smallest shape, with no zero and no symmetry."""
        cells = np.arange(math.prod(self.usual[0]))
        return Table((1 + (3 * cells * cells + 2 * cells + 4) % 7).reshape(self.usual[0]))


def _axes_named(options: Mapping[str, object]) -> Shape:
    """Two levels on as many axes as a model's terms or margins name, and on at least three."""
    text = str([options.get(name) for name in ("margins", "terms", "given", "within")])
    names = enumerate(default_names(5))
    return (2,) * max(n + 1 for n, name in names if n < 3 or name in text or str(n) in text)


FOURFOLD = Shapes(lambda shape: shape == (2, 2), [(2, 2)])
# Larger tables are only wide ones, so that a function for 2x2 tables alone can leave them out.
TWO_WAY = Shapes(
    lambda shape: len(shape) == 2,
    [(2, 2)],
    [(2, 3), (3, 3), (2, 6), (3, 4), (5, 2), (4, 4), (2, 10)],
)
FOURFOLD_STRATA = Shapes(
    lambda shape: len(shape) > 2 and shape[-2:] == (2, 2),
    [(2, 2, 2), (3, 2, 2), (4, 2, 2)],
    [(6, 2, 2), (9, 2, 2), (12, 2, 2)],
)
STRATA = replace(FOURFOLD_STRATA, takes=lambda shape: len(shape) > 2)
THREE_WAY = Shapes(lambda shape: len(shape) == 3, [(2, 2, 2)])
ANY_AXES = Shapes(lambda _: True, [(2, 2, 2)], fixed_by=_axes_named)
