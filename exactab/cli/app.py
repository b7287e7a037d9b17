"""The `exactab` program: its commands, gathered."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from exactab.cli import commands, regression, verify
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
        from importlib import metadata

        try:
            typer.echo(f"exactab {metadata.version('exactab')}")
        except metadata.PackageNotFoundError:
            typer.echo("exactab, run from its source")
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
    "analyze": commands.analyze,
    "logistic": regression.logistic,
    "poisson": regression.poisson,
    "test": commands.run_test,
    "explain": commands.explain,
    "examples": commands.list_examples,
    "tests": commands.list_tests,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(with_groups(_command))
verify.register(app)
