"""Commands run within the test's process, which spares each the time to start."""

import json
import shlex

from typer.testing import CliRunner

from sparecast.tools.cli import app

from . import ROOT

CASES = ROOT / "tests" / "tools" / "files" / "cases"


def call(*arguments):
    """What a command prints. Its notes go to `caplog`, and bad input raises `InputError`."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def predicted(*arguments):
    """The records of `predict`, by machine, or by machine and component where it has several."""
    records = [json.loads(line) for line in call("predict", *arguments, "--json").splitlines()]
    lone = len({record["machine"] for record in records}) == len(records)
    return {r["machine"] if lone else (r["machine"], r["component"]): r for r in records}


def printed_commands(text):
    """The arguments of each command that `init` tells the user to run."""
    lines = [line for line in text.splitlines() if line.startswith("  sparecast ")]
    return [shlex.split(line)[1:] for line in lines]
