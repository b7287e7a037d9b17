"""Options that several commands share, declared once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter's fields as options, and pass the command the whole."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        each.name: each.annotation
        for each in parameters
        if dataclasses.is_dataclass(each.annotation)
    }
    shown = [each for each in parameters if each.name not in groups]
    for group in groups.values():
        shown += inspect.signature(group).parameters.values()

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    flat = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in shown]
    gathered.__dict__["__signature__"] = inspect.Signature(flat)
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def names(texts: str | Iterable[str] | None) -> list[str]:
    """The names in an option that may be repeated, or list several with commas between."""
    given = [texts] if isinstance(texts, str) else texts or ()
    return [name.strip() for text in given for name in text.split(",") if name.strip()]


def stated(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that the library's own defaults hold for the rest."""
    return {name: value for name, value in options.items() if value is not None and value != []}
