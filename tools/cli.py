"""The `sparecast` command. Each subcommand is imported only when it is called."""

import atexit
import gc
import importlib
import io
import os
import sys
from keyword import iskeyword
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ..schemas.errors import InputError
from .terminal import plain

COMMANDS = (
    "demo",
    "init",
    "features",
    "fit",
    "predict",
    "backtest",
    "run",
    "levels",
    "simulate",
    "report",
    "check",
    "up",
    "worker",
    "apply",
    "refit",
    "serve",
    "token",
    "notify",
    "record",
    "import",
    "kafka",
    "replay",
    "tail",
    "archive",
    "backfill",
    "backup",
    "restore",
    "bench",
)


class _LazyGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        single = typer.Typer(add_completion=False, rich_markup_mode=None)
        module = importlib.import_module(
            f".commands.{cmd_name}{'_' * iskeyword(cmd_name)}", __package__
        )
        single.command(cmd_name)(module.command)
        return typer.main.get_command(single)


app = typer.Typer(
    cls=_LazyGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sparecast {version('sparecast')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Remaining life, demand forecasts and spare orders from condition monitoring.

    Example: sparecast demo
    """


def main() -> None:
    """Run a command. Bad input ends with status 2 and a message, not a traceback."""
    # The arrays here are small; a pool of BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and a large plant make many objects that last. Searching them for cycles, all along
    # and once more at the end, would take a fifth of a short command's time.
    gc.set_threshold(200_000, 10, 10)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit the locale's code page
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="sparecast")
    except (InputError, OSError) as error:
        for line in f"sparecast: {_describe(error)}".splitlines():
            print(plain(line), file=sys.stderr)
        sys.exit(2)


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)
