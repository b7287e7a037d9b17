"""Which derivation and which pictures belong to each kind of evidence."""

import importlib
import pkgutil
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Concatenate, Generic, ParamSpec, TypeAlias, TypeVar

from exactab.present.derivation import Step
from exactab.present.document import Figure
from exactab.results.evidence import Working
from exactab.results.result import Result

Kind = TypeVar("Kind", bound=Working)
Rest = ParamSpec("Rest")
Made = TypeVar("Made")

Offered: TypeAlias = dict[str, Callable[[], Figure]]
"""Kinds of picture, best first, each with a function that makes it."""


class Registry(Generic[Rest, Made]):
    """Functions of a result and a working, by the working's class.

    Every module of the `package` is imported on first use, so a new one needs no list.
    """

    def __init__(self, package: str) -> None:
        self._package = package
        self._functions: dict[type, Callable[..., Made]] = {}

    def of(
        self, kind: type[Kind]
    ) -> Callable[
        [Callable[Concatenate[Result, Kind, Rest], Made]],
        Callable[Concatenate[Result, Kind, Rest], Made],
    ]:
        """A decorator for the function that serves a kind of working."""

        def register(
            function: Callable[Concatenate[Result, Kind, Rest], Made],
        ) -> Callable[Concatenate[Result, Kind, Rest], Made]:
            self._functions[kind] = function
            return function

        return register

    def __call__(
        self, result: Result, working: Working | None, *rest: Rest.args, **named: Rest.kwargs
    ) -> Made | None:
        """What the working's function makes of it; None if it has none."""
        _import_all(self._package)
        kind = next((each for each in type(working).__mro__ if each in self._functions), None)
        return None if kind is None else self._functions[kind](result, working, *rest, **named)


@cache
def _import_all(package: str) -> None:
    for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
        importlib.import_module(f"{package}.{module.name}")


DERIVATION: Registry[[], list[Step]] = Registry("exactab.present.steps")
PICTURES: Registry[[Fraction], Offered] = Registry("exactab.present.pictures")
"""Each function also takes the confidence level."""
