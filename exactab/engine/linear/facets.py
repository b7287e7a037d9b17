"""Bounds that keep dead nodes out of a network.

The sums that the remaining factors can still add form a zonotope, and a node is dead unless what
it lacks lies inside. Any direction gives a valid test, and the facets' normals give the sharp
ones. So normals are gathered in floats, the most useful are picked on a sample of nodes, and each
bound is widened far past its rounding error. Floats only ever keep too many nodes.
"""

import numpy as np

from exactab.engine.linear.layer import Floats, Integers

_SLACK = 1e-9
_SAMPLE = 300
_LEAST_GAIN = 0.004
_MOST_FACETS = 40
_CHUNK = 2048


class Zonotope:
    """The sums Σ y_i g_i with 0 <= y_i <= span_i, over the columns g_i of `generators`."""

    def __init__(self, generators: Floats, spans: Floats, magnitudes: Floats) -> None:
        """`magnitudes` bounds each coordinate of every point and step that will be tested."""
        self.generators, self.spans, self.magnitudes = generators, spans, magnitudes

    def trim(
        self, lacking: Floats, step: Floats, low: Integers, high: Integers
    ) -> tuple[Integers, Integers]:
        """Narrow each run's range of y to where `lacking - y * step` may lie in the zonotope."""
        effort = int(np.clip((high - low + 1).sum() // 2000, 5, 150))
        sample = slice(None, None, max(1, len(low) // _SAMPLE))
        normals = self._normals(effort)
        limits = self._limits(normals, lacking[:, sample], step)
        normals = normals[_most_useful(*limits, low[sample], high[sample])]
        if len(normals):
            for start in range(0, len(low), _CHUNK):
                part = slice(start, start + _CHUNK)
                least, most = self._limits(normals, lacking[:, part], step)
                low[part] = np.ceil(np.clip(least.max(axis=0), low[part], high[part] + 1))
                high[part] = np.floor(np.clip(most.min(axis=0), -1, high[part]))
        return low, high

    def _limits(self, normals: Floats, lacking: Floats, step: Floats) -> tuple[Floats, Floats]:
        """The real range of y that each normal allows each run.

        For any n, a point of the zonotope has n·point between the sums of the negative and of the
        positive span_i n·g_i. Those are widened by the slack, and solved for y.
        """
        slack = _SLACK * (np.abs(normals) @ self.magnitudes)
        slope = normals @ step
        normals = np.where(slope[:, None] < 0, -normals, normals)
        # A run parallel to a facet is all in or all out; a slope this small says the same.
        slope = np.maximum(np.abs(slope), 1e-3 * _SLACK * slack / self.magnitudes.max())
        reach = normals @ self.generators * self.spans
        ceiling = (np.maximum(reach, 0).sum(axis=1) + slack) / slope
        floor = (np.minimum(reach, 0).sum(axis=1) - slack) / slope
        heights = (normals / slope[:, None]) @ lacking
        return heights - ceiling[:, None], heights - floor[:, None]

    def _normals(self, pivots: int) -> Floats:
        """Facet normals met on a random walk through the bases of the generators.

        The tableau is M [G | I] for some M. Pivoting makes row r of M orthogonal to every basic
        generator but its own, so it is the normal of the facet that those others span.
        """
        size, count = self.generators.shape
        tableau = np.hstack([self.generators, np.eye(size)]) / self.magnitudes[:, None]
        random = np.random.default_rng(0)
        chances = random.random((size + pivots, count)) ** (1 / np.sqrt(self.spans))
        found = []
        for turn, chance in enumerate(chances):
            row = turn if turn < size else random.integers(size)
            entries = np.abs(tableau[row, :count])
            if not entries.max() > 0:
                continue
            column = np.argmax(chance * (entries > 1e-6 * entries.max()))
            changed = np.abs(tableau[:, column]) > 0
            pivot = tableau[row] / tableau[row, column]
            tableau -= np.outer(tableau[:, column], pivot)
            tableau[row] = pivot
            found.append(tableau[changed, count:])
        normals = np.vstack([np.eye(size), *found])
        sizes = np.abs(normals).max(axis=1)
        usable = (sizes > 0) & np.isfinite(sizes)
        return np.asarray(normals[usable] / sizes[usable, None])


def _most_useful(least: Floats, most: Floats, low: Integers, high: Integers) -> list[int]:
    """Pick normals one by one, each time the one that leaves the fewest nodes."""
    least, most = np.ceil(least), np.floor(most)
    left = np.maximum(high - low + 1, 0).sum()
    picked: list[int] = []
    while len(picked) < _MOST_FACETS:
        counts = np.maximum(np.minimum(most, high) - np.maximum(least, low) + 1, 0).sum(axis=1)
        best = int(counts.argmin())
        if counts[best] >= (1 - _LEAST_GAIN) * left:
            break
        picked.append(best)
        low, high = np.maximum(low, least[best]), np.minimum(high, most[best])
        left = counts[best]
    return picked
