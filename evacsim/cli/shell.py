"""What all commands share: reading their arguments, and where words and files go."""

import contextlib
import re
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from evacsim.network.geometry import known_crs
from evacsim.scenarios.examples import EXAMPLES, PREFIX
from evacsim.scenarios.loading import load
from evacsim.scenarios.overrides import parse_assignment
from evacsim.scenarios.plan import Plan
from evacsim.scenarios.scenario import Scenario
from evacsim.support.compiled import announcing_compilation
from evacsim.support.errors import InputError, InputWarning
from evacsim.support.files import to_json, write_text

BAD_INPUT = 2
_DEFAULT_FOLDER = Path("evacsim-results")


def _plain(text: object) -> str:
    """Users' text must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def tell(message: object) -> None:
    """Write to standard error, which carries everything but the result."""
    print(_plain(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Show warnings as plain lines, say when code is being compiled, and exit 2 on bad input."""
    with (
        warnings.catch_warnings(),
        announcing_compilation(
            lambda: tell("Compiling for this machine. Each part needs this only once...")
        ),
    ):
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            yield
        except InputError as error:
            tell("\n".join(f"Error: {line}" for line in str(error).splitlines()))
            raise typer.Exit(BAD_INPUT) from None


def scenario(path: str | None, assignments: Sequence[str] | None) -> Scenario:
    """The scenario that an argument and `--set` describe."""
    return load(path, dict(map(parse_assignment, assignments or ())))


def plan(path: str | None) -> Plan:
    """The plan that `--plan` names, or the one that does nothing."""
    return Plan() if path is None else Plan.load(path)


def plans(path: str | None) -> list[Plan]:
    """As `plan`, or every plan in a folder, or in the `plans` folder of a search's files."""
    if path is None or not Path(path).is_dir():
        return [plan(path)]
    folder = Path(path) / "plans" if (Path(path) / "plans").is_dir() else Path(path)
    if not (files := sorted(folder.glob("*.toml"))):
        raise InputError(f"{folder}: there are no plan files in this folder.")
    return [Plan.load(file) for file in files]


def example_plans(scenario: Scenario) -> list[str]:
    """The built-in plans that suit a built-in example."""
    example = EXAMPLES.get(scenario._sources.label.removeprefix(PREFIX))
    return [PREFIX + name for name in example.plans] if example else []


class Output:
    """Standard output and the folder for files, which is tried before any work is done."""

    def __init__(self, folder: Path | None, as_json: bool) -> None:
        self.as_json = as_json
        self.folder = folder if folder or as_json else _DEFAULT_FOLDER
        self._console = Console(highlight=False, width=None if sys.stdout.isatty() else 120)
        self._written: list[str] = []
        if self.folder is not None:
            nearest = next(p for p in (self.folder, *self.folder.absolute().parents) if p.exists())
            try:
                tempfile.TemporaryFile(dir=nearest).close()
            except OSError as error:
                raise InputError(
                    f"{self.folder}: files cannot be written there: {error.strerror}. "
                    "Choose another folder with --out."
                ) from None

    def write(self, name: str, writer: Callable[[Path], object]) -> None:
        """Have a file written, if files are wanted."""
        if self.folder is not None:
            writer(self.folder / name)
            self._written.append(name)

    def plot(self, name: str, draw: Callable[[Any], object]) -> None:
        """Have a picture drawn on new axes and written."""
        if self.folder is not None:
            from evacsim.viz.figures import save_plot

            self.write(name, lambda path: save_plot(path, draw))

    def report(self, result: Any) -> None:
        """Have the report on a result written."""
        if self.folder is not None:
            from evacsim.viz.report.report import report

            self.write("report.html", report(result).save)

    def plan_map(self, name: str, scenario: Scenario, plan: Plan) -> None:
        """Have a plan written as GeoJSON, if it does anything and the network is on the globe."""
        if self.folder is not None and plan != Plan() and known_crs(scenario.network):
            self.write(name, lambda path: plan.write_geojson(path, scenario))

    def finish(self, summary: dict[str, Any], describe: Callable[[], None]) -> None:
        """Write the summary, and print either it or the description and where the files are."""
        self.write("summary.json", lambda path: write_text(path, to_json(summary) + "\n"))
        if self.as_json:
            print(to_json(summary))
        else:
            describe()
            self.line()
            self.line(f"Files in {self.folder}: {', '.join(self._written)}")
            if self.folder and "report.html" in self._written:
                self.line(f"Open {self.folder / 'report.html'} in a browser.", "bold")

    def line(self, text: str = "", style: str = "") -> None:
        """Print a line of the summary."""
        self._console.print(Text(_plain(text), style=style), soft_wrap=True)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a table whose first column is text and whose others are numbers."""
        table = Table(box=None, pad_edge=False, header_style="bold")
        for column, heading in enumerate(headings):
            table.add_column(heading, justify="right" if column else "left", overflow="fold")
        for row in rows:
            table.add_row(*(Text(_plain(cell)) for cell in row))
        self.line()
        self._console.print(Padding.indent(table, 2))
