"""Exact ties in a joint test, which no estimate could tell from near ones.

In a balanced design two levels of the tested term can trade their totals, and the outcome is
just as likely.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from exactab.engine.likelihood.reals import Reals
from exactab.engine.likelihood.regression import Mask
from exactab.engine.matching.pairs import Doubles, Integers


@dataclass(frozen=True)
class Levels:
    """A term's levels: their observed `totals`, and the `classes` of those that can be exchanged.

    `inverse` takes a change in the tested statistics to the change in the totals.
    """

    totals: Integers
    inverse: Doubles
    classes: list[list[int]]

    @classmethod
    def of(
        cls,
        tested: Sequence[Sequence[int]],
        others: Sequence[Hashable],
        counts: Sequence[int],
        sizes: Sequence[int | Fraction],
    ) -> "Levels | None":
        """The levels that some columns code, if they code any that can be exchanged.

        `others` stands for each row's stratum and other covariates. The grand total is fixed.
        """
        totals = Counter[tuple[int, ...]]()
        profiles = defaultdict[tuple[int, ...], dict[Hashable, int | Fraction]](dict)
        for pattern, other, count, size in zip(
            zip(*tested, strict=True), others, counts, sizes, strict=True
        ):
            if size:
                totals[pattern] += count
                profiles[pattern][other] = profiles[pattern].get(other, 0) + size
        classes = defaultdict(list)
        for level, profile in enumerate(profiles.values()):
            classes[frozenset(profile.items())].append(level)
        if len(profiles) != len(tested) + 1 or len(classes) == len(profiles):
            return None
        coding = np.array([(*pattern, 1) for pattern in profiles], dtype=float).T
        observed = np.array([totals[pattern] for pattern in profiles])
        return cls(observed, np.linalg.inv(coding)[:, :-1], list(classes.values()))

    def tied(self, scores: Reals, by_score: bool) -> Mask:
        """Which changes in the statistics leave the probability, or the score statistic, the same.

        That statistic is a quadratic form, so it sees only each class's sum and sum of squares.
        """
        changes = np.rint(self.inverse @ scores.astype(float)).astype(np.int64)
        tied = np.ones(scores.shape[1], dtype=bool)
        for levels in self.classes:
            before = self.totals[levels, None] - self.totals[levels].min()
            after = before + changes[levels]
            if by_score:
                tied &= (after.sum(axis=0) == before.sum()) & (
                    (after**2).sum(axis=0) == (before**2).sum()
                )
            else:
                tied &= (np.sort(after, axis=0) == np.sort(before, axis=0)).all(axis=0)
        return tied
