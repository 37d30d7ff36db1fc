"""The commands and their flags. Each imports its work when it is called, so `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer

from evacsim.support.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[SCENARIO]",
        help="A scenario file, or example:NAME. Without it, the built-in example.",
        show_default=False,
    ),
]
PlanOption = Annotated[Path | None, typer.Option("--plan", metavar="FILE", help="A plan file.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, metavar="N", help="The same seed gives the same result.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. May be repeated."),
]
OutOption = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="Where to write files. Without it, evacsim-results, or nowhere with --json.",
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object in place of the summary.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"evacsim {__version__}")
        raise typer.Exit


@app.callback()
def _evacsim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Simulate and plan road evacuations."""


@app.command()
def run(
    scenario: ScenarioArgument = None,
    plan: PlanOption = None,
    seed: SeedOption = 0,
    settings: SetOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Simulate an evacuation and report how long it takes."""
    from evacsim.cli import run, shell

    with shell.reporting():
        run.execute(
            shell.scenario(scenario, settings), shell.plan(plan), seed, shell.Output(out, as_json)
        )


def main() -> None:
    """The entry point."""
    app(prog_name="evacsim")
