"""The one list of the ways to get a p-value, sharpest first."""

from exactab.inference.rungs.asymptotic import ASYMPTOTIC
from exactab.inference.rungs.bounds import BOUNDS
from exactab.inference.rungs.exact import EXACT
from exactab.inference.rungs.firth import FIRTH
from exactab.inference.rungs.linear_importance import LINEAR_IMPORTANCE
from exactab.inference.rungs.monte_carlo import MONTE_CARLO
from exactab.inference.rungs.saddlepoint import SADDLEPOINT
from exactab.inference.rungs.table_importance import TABLE_IMPORTANCE

LADDER = (
    EXACT,
    BOUNDS,
    MONTE_CARLO,
    TABLE_IMPORTANCE,
    LINEAR_IMPORTANCE,
    SADDLEPOINT,
    ASYMPTOTIC,
    FIRTH,
)
METHODS = (*dict.fromkeys(rung.method for rung in LADDER), "auto")


def may_sample(method: object) -> bool:
    """Whether a method is allowed to use chance."""
    return method == "auto" or any(rung.method == method and "rng" in rung.takes for rung in LADDER)
