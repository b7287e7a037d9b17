"""How a two-step test shares its level between the steps."""

from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from exactab.errors import InputError, one_of
from exactab.numeric.convert import nearest_float, to_mpf, to_number
from exactab.numeric.interval import Limit, probability
from exactab.numeric.precision import context
from exactab.numeric.roots import increasing_root
from exactab.numeric.surds import rational_root
from exactab.numeric.tails import chi_square_isf
from exactab.numeric.types import Mpf, Number, NumberLike

LevelsLike: TypeAlias = (
    Literal["optimal", "naive"] | tuple[NumberLike, NumberLike] | list[NumberLike]
)


class Levels(NamedTuple):
    """α1 and α2: the levels of the first step and of the second."""

    interaction: Limit
    association: Limit

    def as_floats(self) -> "Levels":
        """The nearest floats."""
        return Levels(*map(nearest_float, self))


def step_levels(levels: LevelsLike, alpha: Fraction, dfs: tuple[int, int], digits: int) -> Levels:
    """The levels that the option asks for: "optimal", "naive" or a pair."""
    if isinstance(levels, str):
        if one_of("levels", levels, ("optimal", "naive")) == "naive":
            return Levels(alpha, alpha)
        return optimal_levels(alpha, dfs, digits)
    try:
        first, second = levels
    except (TypeError, ValueError):
        raise InputError(
            f'levels must be "optimal", "naive" or a pair of levels; got {levels!r}.'
        ) from None
    return Levels(probability(first, "levels[0]"), probability(second, "levels[1]"))


@lru_cache(maxsize=64)
def optimal_levels(alpha: Fraction, dfs: tuple[int, int], digits: int) -> Levels:
    """The levels of overall size `alpha` with the least sum of critical values: Cheng's (4.8).

    The sizes −log(1 − α1) and −log(1 − α2) have a fixed sum, so at the least the two chi-square
    distributions have equal ratios of density to distribution function.
    """
    if not all(dfs):
        return Levels(alpha, Fraction(0)) if dfs[0] else Levels(Fraction(0), alpha)
    if dfs[0] == dfs[1] and (root := rational_root(1 - alpha)) is not None:
        return Levels(*[to_number(1 - root)] * 2)
    working = context(digits + alpha.denominator.bit_length() // 3)
    size = -working.log1p(-to_mpf(working, alpha))

    def level(share: Mpf) -> Number:
        return to_number(-working.expm1(-share * size))

    def log_ratio(share: Mpf, df: int) -> tuple[Mpf, Mpf]:
        """log(density / distribution function) at the critical value, and its slope."""
        point, a = to_mpf(working, chi_square_isf(level(share), df, working.dps)), df / 2
        log = a * working.log(point / 2) - point / 2 - working.loggamma(a) + share * size
        log -= working.log(point)
        return log, size * (1 + (0.5 - (a - 1) / point) * working.exp(-log))

    def excess(share: Mpf) -> tuple[Mpf, Mpf]:
        first, second = log_ratio(share, dfs[0]), log_ratio(1 - share, dfs[1])
        return first[0] - second[0], first[1] + second[1]

    share = working.mpf(0.5)
    if dfs[0] != dfs[1]:
        tolerance = working.mpf(10) ** (8 - working.dps)
        share = increasing_root(excess, share, tolerance, working.zero, working.one)
    return Levels(level(share), level(1 - share))
