"""The errors exactab raises. Each message names the cause and a way forward."""

from collections.abc import Collection
from typing import TypeVar

Choice = TypeVar("Choice")


class ExactabError(Exception):
    """The base of every error that exactab raises on purpose."""


class InputError(ExactabError, ValueError):
    """The data or an option cannot be used as given."""


class TooLargeError(ExactabError):
    """The problem needs more memory or time than its `Budget` allows."""


def one_of(option: str, value: Choice, choices: Collection[object]) -> Choice:
    """Return `value` if it is among `choices`; otherwise raise an error that lists them."""
    for choice in choices:
        if isinstance(value, type(choice)) and value == choice:
            return value
    listed = ", ".join(map(repr, choices))
    raise InputError(f"{option} must be one of {listed}; got {value!r}.")


def unknown_name(kind: str, name: object, known: Collection[object]) -> InputError:
    """The error for a name that is not there, listing those that are."""
    shown = [repr(each) for each in list(known)[:40]]
    if len(known) > len(shown):
        shown.append(f"and {len(known) - len(shown)} more")
    return InputError(f"There is no {kind} {name!r}. Choose from: {', '.join(shown) or 'nothing'}.")
