"""The named tests, found by their specs. A test's module is imported when it is first asked for."""

import inspect
import pkgutil
from collections.abc import Callable
from functools import cache
from importlib import import_module

from exactab import methods
from exactab.errors import InputError, argument, in_either, unknown_name
from exactab.inference.driver import checked_options
from exactab.inference.spec import DECLARED, Settings, Spec, own_parameters


@cache
def every_spec() -> tuple[Spec, ...]:
    """The spec of each test, family by family."""
    for module in pkgutil.walk_packages(methods.__path__, f"{methods.__name__}."):
        import_module(module.name)
    return tuple(spec for spec, _ in sorted(DECLARED.values(), key=lambda x: x[1].__module__))


def find_spec(name: str) -> Spec:
    """A test's spec, from its function's name or a shorter form.

    >>> find_spec("breslow-day").name, find_spec("Fisher").name
    ('breslow_day_test', 'fisher_exact')
    """
    stem = str(name).casefold().replace("-", "_")
    names = stem, f"{stem}_test", f"{stem}_exact"
    # Loading a public name declares its test, and spares importing all the others.
    loaded = (getattr(import_module("exactab"), each, None) for each in names)
    specs = [spec for function in loaded if (spec := spec_of(function))]
    if specs := specs or [spec for spec in every_spec() if spec.name in names]:
        return specs[0]
    raise unknown_name("test", name, [spec.name for spec in every_spec()])


def spec_of(function: object) -> Spec | None:
    """The spec of one of exactab's own tests, given its function."""
    spec, declared = DECLARED.get(getattr(function, "__name__", ""), (None, None))
    return spec if function is declared else None


def resolved(test: str | Callable[..., object]) -> Spec | Callable[..., object]:
    """The spec of a test that is given by its name or its function; a user's own as it is."""
    return (spec_of(test) or test) if callable(test) else find_spec(test)


def usual_test(shape: tuple[int, ...]) -> Spec:
    """The exact test that a table of this shape most often calls for."""
    if len(shape) == 2:
        return find_spec("fisher_exact")
    return find_spec("zelen_test" if shape[-2:] == (2, 2) else "independence_test")


def check_options(spec: Spec, options: Settings) -> None:
    """Refuse options that would fail on every table."""
    own = own_parameters(spec)
    for name in options:
        if name not in own:
            named = (each.name for each in own.values() if each.kind != each.VAR_POSITIONAL)
            choices = in_either(f" Its options are: {', '.join(named)}.", "")
            raise InputError(
                f"{_named(name)} does not apply to {spec.name}; leave it out.{choices}"
            )
    for name, each in own.items():
        if each.default is each.empty and each.kind != each.VAR_POSITIONAL and name not in options:
            raise InputError(f"{spec.name} needs {_named(name)}.")
    shared = inspect.signature(checked_options).parameters
    given = {name: options.get(name, own[name].default) for name in own if name in shared}
    if "two_sided" in own:
        given["usual_rule"] = own["two_sided"].default
    check: Callable[..., object] = checked_options
    check(**{"method": "auto"} | {name: x for name, x in given.items() if x is not None})


def _named(option: str) -> str:
    return argument(option).rstrip("=")
