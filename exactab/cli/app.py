"""The `exactab` program: its commands, gathered."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import exactab
from exactab.cli import analyze, named, power, regression, verify
from exactab.cli.groups import with_groups


class _Program(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        # Importing rich would take most of the time that this short page needs.
        self.rich_markup_mode = None
        super().format_help(ctx, formatter)


app = typer.Typer(
    cls=_Program,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
    epilog="Try: exactab analyze --example plum",
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"exactab {exactab.__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact inference on contingency tables and binary-response models."""


_COMMANDS: dict[str, Callable[..., None]] = {
    "analyze": analyze.analyze,
    "logistic": regression.logistic,
    "poisson": regression.poisson,
    "test": named.run_test,
    "explain": named.explain,
    "examples": named.list_examples,
    "tests": named.list_tests,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(with_groups(_command))
power.register(app)
verify.register(app)
