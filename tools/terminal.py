"""Terminal output. Names come from outside, so nothing in them may act as markup or control."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table

from ..models.progress import Progress

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def plain(text: str) -> str:
    """The text with its control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def say(*lines: str, to: Console = out) -> None:
    """Print each as one line, however long, so that it can be copied or searched."""
    for line in lines:
        to.print(plain(line), soft_wrap=True)


def warn(warnings: Iterable[str]) -> None:
    """Print each on stderr. One may have further lines, to be copied."""
    for warning in warnings:
        say(*f"warning: {warning}".split("\n"), to=err)


def print_table(table: Table) -> None:
    """Print a table. In a pipe or a file no cell is folded to fit a width."""
    wide = Console(markup=False, highlight=False, emoji=False, width=1000)
    (out if out.is_terminal else wide).print(table)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield `show(what, share done or None)`, which draws a bar where stderr is a terminal."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn())
    with Bar(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task("", total=None)

        def show(what: str, share: float | None) -> None:
            total = None if share is None else 1.0
            bar.update(task, description=plain(what), completed=share, total=total)

        yield show
