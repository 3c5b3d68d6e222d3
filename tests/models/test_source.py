"""What the docstrings and messages of the mathematics must keep to."""

import ast
import doctest
import importlib
import re
from pathlib import Path

import pytest

from sparecast import models

ROOT = Path(models.__file__).resolve().parents[1]
FOLDERS = ("models", "schemas", "streams", "tools")
SOURCES = [ROOT / "__init__.py", *(p for f in FOLDERS for p in sorted((ROOT / f).rglob("*.py")))]


def module_of(path):
    return ".".join(("sparecast", *path.relative_to(ROOT).with_suffix("").parts))


WITH_EXAMPLES = [module_of(path) for path in SOURCES if ">>> " in path.read_text("utf-8")]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_in_docstrings_are_right(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name.removesuffix(".__init__"))
    failed, tried = doctest.testmod(module, optionflags=doctest.ELLIPSIS)
    assert tried and not failed


def test_the_mathematics_names_no_flag_or_command():
    texts = {p: p.read_text("utf-8") for p in SOURCES if p.is_relative_to(ROOT / "models")}
    assert len(texts) > 100
    for path, text in texts.items():
        assert not re.findall(r"(?<![-\w])--[a-z][-\w]*|\bsparecast [a-z]+", text), path


@pytest.mark.parametrize("folder", ["maintenance", "inventory", "use"])
def test_no_policy_reads_its_components_model(folder):
    paths = list((ROOT / "models" / folder).rglob("*.py"))
    assert paths
    for path in paths:
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        assert "model" not in {n.attr for n in nodes if isinstance(n, ast.Attribute)}, path
