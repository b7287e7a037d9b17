"""The p-value of every outcome of a distribution at once, for ranking outcomes and for power."""

import numpy as np

from exactab.engine.univariate.rules import Array, Rule


def doubled_tails(
    weights: Array,
    rule: Rule,
    distances: Array | None = None,
    slack: float = 0,
    symmetric: bool = False,
) -> tuple[Array, Array]:
    """Bounds on twice the weight that each outcome's p-value counts; twice, to keep mid-p whole.

    Whole `weights` make the bounds equal. Doubles need `slack`, a bound on the relative error of
    any sum of them; outcomes within it of a tie count in the upper bound only, unless they are
    the mirror images in a `symmetric` distribution. The score rule needs `distances`, whole
    numbers in proportion to each outcome's distance from the mean.

    >>> doubled_tails(np.array([1, 16, 36, 16, 1]), Rule())[0] // 2
    array([ 2, 34, 70, 34,  2])
    """
    up_to, from_on = np.cumsum(weights), np.cumsum(weights[::-1])[::-1]
    halved = weights if rule.midp else 0
    if rule.ordering in ("less", "greater", "central"):
        less, greater = 2 * up_to - halved, 2 * from_on - halved
        central = np.minimum(2 * np.minimum(less, greater), 2 * up_to[-1:])
        low = high = {"less": less, "greater": greater, "central": central}[rule.ordering]
    elif rule.ordering == "score":
        assert distances is not None
        low, high = _ranked_tails(weights, -np.abs(distances), rule, 0, symmetric)
    else:
        keys = weights if rule.ordering == "probability" else np.minimum(up_to, from_on)
        low, high = _ranked_tails(weights, keys, rule, slack, symmetric)
    return (low * (1 - 8 * slack), high * (1 + 8 * slack)) if slack else (low, high)


def _ranked_tails(
    weights: Array, keys: Array, rule: Rule, slack: float, symmetric: bool
) -> tuple[Array, Array]:
    """The same bounds, where a lesser key is more extreme."""
    order = np.argsort(keys, kind="stable")
    ranked, sums = keys[order], np.concatenate([[0], np.cumsum(weights[order])])
    least, most = (keys * (1 - 3 * slack), keys * (1 + 3 * slack)) if slack else (keys, keys)
    beyond, reached = sums[ranked.searchsorted(least)], sums[ranked.searchsorted(most, "right")]
    if not slack:
        halved = reached - beyond if rule.midp is True else weights if rule.midp else 0
        return 2 * reached - halved, 2 * reached - halved
    places = np.arange(len(weights))
    tied = weights * (1 + (symmetric & (places != places[::-1])))
    halved = tied if rule.midp is True else weights if rule.midp else 0
    return 2 * (beyond + tied) - halved, 2 * reached - halved
