"""The order of a network's layers, which decides its width.

The nodes at a cut are the lattice points that both sides can reach. Taking each side's reach as
an ellipsoid with scatter matrix L or R, they number about
sqrt(det(I + L) det(I + R) / det(I + L + R)). The search lowers the sum of those over all cuts.
It is seeded and its length depends on sizes alone, so the same problem gets the same order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from exactab.engine.budget import HOPELESS_WORK, Meter
from exactab.engine.linear.problem import Block

_MOST_CONSTRAINTS_SEARCHED = 24
_LARGEST_COVARIATE = 1e6
_SCORES_PER_NODE = 12
"""Finding a node costs about as much as carrying this many coefficients through it."""
_SHARE_FOR_SEARCH = 0.03
_MOST_SEARCH_WORK = 1e9
_FIRST_LOOK = 5e7
_BEYOND_HOPE = 30
"""The search ends after a first look if the work is still this many times too much."""


def narrowest_order(
    block: Block, meter: Meter, work_per_node: float
) -> tuple[list[int], NDArray[np.float64] | None]:
    """An order for the block's factors; the search is longer the more a node will cost.

    With it, if they were estimated: the log of the nodes after each, and of a node's scores.
    """
    count = len(block.factors)
    columns = [[vector.get(i, 0) for i in range(count)] for vector in block.covariates]
    if len(columns) > _MOST_CONSTRAINTS_SEARCHED:
        # So many constraints are strata, and they come first: finish one before the next.
        return sorted(range(count), key=lambda i: [not column[i] for column in columns]), None
    columns.append([factor.score for factor in block.factors])
    search = _Search(columns, block, meter, work_per_node)
    order = search.best()
    nodes, *spreads = search.log_widths(order)
    return order.tolist(), np.stack([nodes, np.minimum(*spreads)])


class _Search:
    def __init__(
        self, columns: list[list[int]], block: Block, meter: Meter, work_per_node: float
    ) -> None:
        spans, trials = np.array([(f.span, f.trials) for f in block.factors], dtype=float).T
        scales = [max(1, max(map(abs, column)) // int(_LARGEST_COVARIATE)) for column in columns]
        scaled = [
            [x / scale for x in column] for column, scale in zip(columns, scales, strict=True)
        ]
        self.design = np.array(scaled).T
        # A factor reaches as far as its span, or less where the targets make its events rare.
        logits = block.rough_fit()[1]
        if block.is_poisson:
            logs = [factor.log_size for factor in block.factors]
            spread = 4 * np.exp(np.minimum(logits + logs, 50))
        else:
            spread = 4 * trials * np.exp(-np.logaddexp(0, logits) - np.logaddexp(0, -logits))
        reach = np.clip(spread, 0.02, np.minimum(spans, 1000))
        reach *= reach + 20
        self.scatters = np.einsum("i,ij,ik->ijk", reach, self.design, self.design)
        # The identity, and a little more to keep every sum positive definite despite rounding.
        self.floor = np.diag(1 + 1e-10 * self.scatters.sum(axis=0).diagonal())
        self.choices = np.log1p(spans)
        self.random = np.random.default_rng(0)
        self.meter, self.work_per_node = meter, work_per_node
        self.spent, self.allowed = 0.0, meter.work_limit - meter.work

    def log_widths(self, order: NDArray[np.intp]) -> tuple[NDArray[np.float64], ...]:
        """After each factor: the log nodes, and the log spread of the score on either side."""
        left = np.cumsum(self.scatters[order], axis=0)
        roots = np.linalg.cholesky(np.stack([left, left[-1] - left]) + self.floor)
        logs = np.log(np.diagonal(roots, axis1=2, axis2=3))
        sides = logs[..., :-1].sum(axis=2)
        # Scattered covariates reach far fewer points than their ellipsoids hold.
        before = np.cumsum(self.choices[order])
        after = before[-1] - before
        nodes = np.minimum(sides[0] + sides[1] - sides[0, -1], np.minimum(before, after))
        return (
            nodes,
            np.minimum(logs[0, :, -1], before - nodes),
            np.minimum(logs[1, :, -1], after - nodes),
        )

    def cost(self, order: NDArray[np.intp]) -> float:
        """The log of the estimated work, with the two sweeps meeting at the best cut."""
        self.meter.spend(work := 80_000 + 35 * self.scatters.size)
        self.spent += work
        nodes, left, right = self.log_widths(order)
        peak = nodes.max()
        forward, backward = (
            np.exp(nodes - peak) * (1 + np.exp(spread) / _SCORES_PER_NODE)
            for spread in (left, right)
        )
        total = backward.sum() + min(0, np.cumsum(forward - backward).min())
        return float(peak + math.log(max(total, 1)))

    def worthwhile(self, cost: float, share: float) -> bool:
        """Whether to go on, with this `share` of the search's work to use."""
        work = self.work_per_node * math.exp(min(cost, 100))
        if self.spent > _FIRST_LOOK and work > _BEYOND_HOPE * min(self.allowed, HOPELESS_WORK):
            return False
        most = min(_SHARE_FOR_SEARCH * min(work, self.allowed), _MOST_SEARCH_WORK)
        return self.spent < share * most

    def best(self) -> NDArray[np.intp]:
        """Search among sortings by the covariates, then move and reverse stretches of the best."""
        width = self.design.shape[1]
        priority, signs = np.arange(width), np.ones(width)
        order = self.sorted_by(priority, signs)
        cost = self.cost(order)
        while self.worthwhile(cost, 0.4):
            tried = self.rearranged(priority), signs * self.random.choice([1, 1, 1, -1], width)
            candidate = self.sorted_by(*tried)
            if (new := self.cost(candidate)) <= cost:
                (priority, signs), order, cost = tried, candidate, new
        while self.worthwhile(cost, 1):
            candidate = self.rearranged(order)
            if (new := self.cost(candidate)) <= cost:
                order, cost = candidate, new
        return order

    def sorted_by(self, priority: NDArray[np.intp], signs: NDArray[np.float64]) -> NDArray[np.intp]:
        """Sorted back and forth, like a Gray code, so that neighbours differ little."""
        keys = (self.design * signs)[:, priority]
        turns = np.cumsum(keys != keys.min(axis=0), axis=1)
        keys[:, 1:] *= 1 - 2 * (turns[:, :-1] % 2)
        return np.lexsort(keys.T[::-1])

    def rearranged(self, order: NDArray[np.intp]) -> NDArray[np.intp]:
        """The order with one stretch, most often a short one, moved and perhaps reversed."""
        count = len(order)
        place, size, turn, where = self.random.random(4)
        length = int(count**size**2)
        start = int(place * (count - length + 1))
        stretch = order[start : start + length][:: 1 if turn < 0.5 else -1]
        rest = np.concatenate([order[:start], order[start + length :]])
        to = start if turn > 0.8 else int(where * (len(rest) + 1))
        return np.concatenate([rest[:to], stretch, rest[to:]])
