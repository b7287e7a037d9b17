"""The description of each shared parameter, which `help()` shows under every function with it."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

_SHARED = {
    "table": "The counts: a Table, nested lists, an array or a pandas cross-tab.",
    "strata": "The axes that stratify, by name or position; by default all but the last two.",
    "alternative": '"two-sided", or the side of the null value to test: "less" or "greater".',
    "two_sided": 'The outcomes that a two-sided p-value counts: those no likelier ("probability"), '
    'the lesser tail doubled ("central"), those with no larger a tail ("blaker"), or those as far '
    'from the mean ("score").',
    "midp": 'True counts the outcomes tied with the data by half; "observed" halves only the data.',
    "odds_ratio": "The value under the null hypothesis.",
    "method": 'How the p-value is got: "exact", "monte-carlo", "importance", "asymptotic", or for '
    'a regression or a trend also "saddlepoint" or "firth". "auto" takes the sharpest that fits.',
    "arithmetic": 'For the exact method: fractions ("exact"), a proven error of 1e-9 ("float"), a '
    'looser proven one ("bounds"), or the first of those that fits ("auto").',
    "samples": "The number of draws, for a method that samples.",
    "rng": "A seed or a NumPy Generator, for a method that samples.",
    "digits": "The correct significant digits of irrational values.",
    "budget": "The memory and time allowed, as a Budget.",
}
_ARGS = re.compile(r"^Args:\n((?: +.*\n?)*)", re.MULTILINE)


def described(function: Function) -> Function:
    """Add the shared parameters to a docstring's `Args:`, unless it describes them itself."""
    if function.__doc__ is None:
        return function
    text = inspect.cleandoc(function.__doc__)
    own = match[1] if (match := _ARGS.search(text)) else ""
    entries = {each.split(":")[0].strip(" *"): each for each in re.split(r"\n(?= {4}\S)", own)}
    lines = [
        entries[name].rstrip() if name in entries else _entry(name)
        for name in inspect.signature(function).parameters
        if name in entries or name in _SHARED
    ]
    prose, prompt, example = _ARGS.sub("", text).partition(">>>")
    parts = prose.rstrip(), "\n".join(["Args:", *lines]), prompt + example
    function.__doc__ = "\n\n".join(parts).rstrip() + "\n"
    return function


def _entry(name: str) -> str:
    return textwrap.fill(
        f"{name}: {_SHARED[name]}", 96, initial_indent=" " * 4, subsequent_indent=" " * 8
    )
