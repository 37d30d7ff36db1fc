"""A progress bar on standard error."""

import contextlib
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(title: str, *, shown: bool) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that takes the share done and a note. Off a terminal, it prints tenths."""
    if not shown:
        yield lambda _share, _note: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console, tenths = Console(stderr=True, highlight=False), 0
    note_column = TextColumn("{task.fields[note]}", markup=False)
    columns = TextColumn(title), BarColumn(), TimeElapsedColumn(), note_column
    is_live = console.is_terminal or console.is_jupyter
    with Progress(
        *columns, console=console, transient=True, disable=not is_live, redirect_stdout=False
    ) as bar:
        task = bar.add_task(title, total=1, note="")

        def update(share: float, note: str) -> None:
            nonlocal tenths
            bar.update(task, completed=share, note=note)
            if not is_live and int(10 * share) > tenths:
                tenths = int(10 * share)
                console.print(f"{title} {share:.0%}: {note}", markup=False, soft_wrap=True)

        yield update
