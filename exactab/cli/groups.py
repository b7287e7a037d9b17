"""Options that several commands share, declared once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import typer
from typer.models import OptionInfo

from exactab.errors import InputError, written_as_flags

Arguments: TypeAlias = dict[str, Any]
"""Keyword arguments as the user typed them, which the library checks."""


def option_in(panel: str | None) -> Callable[[str, str], OptionInfo]:
    """A maker of options, from a metavar and a line of help, for one panel of the help."""

    def option(metavar: str, text: str) -> OptionInfo:
        made: OptionInfo = typer.Option(metavar=metavar, help=text, rich_help_panel=panel)
        return made

    return option


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter's fields as options, and pass the command the whole."""
    parameters = inspect.signature(command).parameters.values()
    groups: Arguments = {
        each.name: each.annotation
        for each in parameters
        if dataclasses.is_dataclass(each.annotation)
    }
    shown = [each for each in parameters if each.name not in groups]
    for group in groups.values():
        shown += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def gathered(**values: object) -> None:
        with written_as_flags(set(values)):
            for name, group in groups.items():
                fields = dataclasses.fields(group)
                values[name] = group(**{each.name: values.pop(each.name) for each in fields})
            command(**values)

    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in shown]
    gathered.__dict__["__signature__"] = inspect.Signature(flat)
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def names(texts: str | Iterable[str] | None) -> list[str]:
    """The names in an option that may be repeated, or list several with commas between."""
    given = [texts] if isinstance(texts, str) else texts or ()
    return [name.strip() for text in given for name in text.split(",") if name.strip()]


def stated(**options: object) -> Arguments:
    """The options that the user gave, so that the library's own defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None and value != []}


def assignments(texts: Iterable[str] | None, flag: str) -> Arguments:
    """The values of a repeatable NAME=VALUE option."""
    values = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not (name and equals) or name in values:
            raise InputError(f"Give {flag} as NAME=VALUE, once for each name; got {text!r}.")
        values[name] = literal(value)
    return values


def literal(text: str) -> object:
    """A number, truth value or list as Python or JSON writes it; anything else is text."""
    import ast

    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text.lower(), text))
    except (ValueError, SyntaxError, TypeError):
        return text
