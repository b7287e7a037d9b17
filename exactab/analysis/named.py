"""The tests that take a table, by name. A test's module is imported when it is first asked for."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from exactab.errors import unknown_name

TESTS = (
    "fisher_exact",
    "zelen_test",
    "common_odds_ratio",
    "trend_test",
    "independence_test",
    "loglinear_test",
    "homogeneity_test",
    "bartlett_test",
    "norton_test",
    "kastenbaum_lamphiear_test",
    "lancaster_test",
    "woolf_test",
    "goodman_test",
    "plackett_test",
    "breslow_day_test",
    "cmh_test",
    "interaction_test",
    "interactions",
    "partition_chi_square",
    "partition_information",
    "two_step_test",
)


def full_name(name: str) -> str:
    """A test's function name, from that or a shorter form.

    >>> full_name("breslow-day"), full_name("Fisher")
    ('breslow_day_test', 'fisher_exact')
    """
    stem = str(name).casefold().replace("-", "_")
    for candidate in (stem, f"{stem}_test", f"{stem}_exact"):
        if candidate in TESTS:
            return candidate
    raise unknown_name("test", name, TESTS)


def named_test(name: str) -> Callable[..., Any]:
    """The public function that runs the test `name`."""
    function: Callable[..., Any] = getattr(import_module("exactab"), full_name(name))
    return function


def usual_test(shape: tuple[int, ...]) -> str:
    """The name of the exact test that a table of this shape most often calls for."""
    if len(shape) == 2:
        return "fisher_exact"
    return "zelen_test" if shape[-2:] == (2, 2) else "independence_test"
