"""The errors exactab raises. Each message names the cause and a way forward."""

import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Choice = TypeVar("Choice")

_flags: ContextVar[Collection[str] | None] = ContextVar("flags", default=None)
_RENAMED = {"rng": "seed", "groups": "group", "budget": "memory"}


class ExactabError(Exception):
    """The base of every error that exactab raises on purpose."""


class InputError(ExactabError, ValueError):
    """The data or an option cannot be used as given."""


class TooLargeError(ExactabError):
    """The problem needs more memory or time than its `Budget` allows."""


def argument(name: str, value: object = None) -> str:
    """An option as its user would write it, for a message or a note. Call it when that is made.

    >>> argument("two_sided", "central"), argument("variables")
    ("two_sided='central'", 'variables=')
    >>> with written_as_flags({"two_sided", "midp", "count", "option"}):
    ...     argument("two_sided", "central"), argument("midp", True), argument("count", ["a", "b"])
    ...     argument("levels", "naive")
    ('--two-sided central', '--midp', '--count a,b')
    '--option levels=naive'
    """
    flags, flag = _flags.get(), _RENAMED.get(name, name)
    if flags is None:
        return f"{name}={'' if value is None else repr(value)}"
    if flag not in flags and "option" in flags:
        return f"--option {name}={'' if value is None else shlex.quote(str(value))}"
    flag = flag.replace("_", "-")
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return f"--{flag} {shlex.quote(text)}"


def in_either(python: str, command_line: str) -> str:
    """Whichever wording suits the user, where the two differ by more than an `argument`."""
    return python if _flags.get() is None else command_line


@contextmanager
def written_as_flags(flags: Collection[str] = ()) -> Iterator[None]:
    """Have the messages and notes made in this block name options as the command line does.

    `flags` are the command's own. If "option" is among them, any other is given through that.
    """
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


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
