import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import typer

from sparecast.tools.cli import COMMANDS, app
from support import ROOT, sparecast

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example_with_real_options(name):
    command = typer.main.get_command(app).get_command(None, name)
    examples = re.findall(rf"sparecast {name}\b(.*)", command.help.partition("Example")[2])
    known = {flag for parameter in command.params for flag in parameter.opts}
    used = {word for line in examples for word in shlex.split(line, True) if word.startswith("--")}
    assert examples and used <= known


def test_version():
    assert sparecast("--version").stdout == f"sparecast {PROJECT['project']['version']}\n"


def test_help_imports_neither_faust_nor_the_compiler():
    command = [sys.executable, "-X", "importtime", "-m", "sparecast", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "worker" in done.stdout and not re.search(r"\| +(faust|numba)$", done.stderr, re.M)


def test_every_package_is_shipped():
    folders = [
        path.parent.relative_to(ROOT)
        for top in ("schemas", "models", "streams", "tools")
        for path in (ROOT / top).rglob("*.py")
    ]
    found = {"sparecast", *(".".join(("sparecast", *folder.parts)) for folder in folders)}
    assert found == set(PROJECT["tool"]["setuptools"]["packages"])


def test_links_in_the_docs_lead_somewhere():
    links = [
        (page, *link)
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
        for link in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text())
    ]
    assert any(anchor for *_, anchor in links)
    for page, target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), f"{page.name}: {target}"
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
        slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
        assert anchor in slugs, f"{page.name}: {target}#{anchor}"
