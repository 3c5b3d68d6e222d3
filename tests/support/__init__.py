"""Helpers that tests share."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
SPARECAST = str(Path(sys.executable).with_name("sparecast"))


def unavailable(what):
    """Skip on a developer's machine; in CI nothing may be missing."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(what)


def shared_data(name):
    """A public data set. With no ../shared its tests skip; with one, it must be there."""
    shared = ROOT.parent / "shared"
    if not shared.is_dir():
        pytest.skip(f"real data: ../shared/data/{name} is not here")
    if not (path := shared / "data" / name).exists():
        pytest.fail(f"the public data set {path} is missing")
    return path


def program(name):
    return shutil.which(name) or unavailable(f"{name} is not installed")


def sparecast(*arguments, status=0, timeout=300, **options):
    """Run the command as a user would, and check its exit status."""
    command = [SPARECAST, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    assert "Traceback" not in done.stderr, done.stderr[-4000:]
    return done


def assert_fields(found, expected, rel):
    """`found` has every field of `expected`; numbers and lists of them agree within `rel`."""
    for name, value in expected.items():
        items = value if isinstance(value, list) else [value]
        numeric = items and all(isinstance(item, float) for item in items)
        assert found[name] == (pytest.approx(value, rel=rel) if numeric else value), (name, found)
