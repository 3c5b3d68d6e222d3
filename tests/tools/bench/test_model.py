"""`--model` reaches every part that runs a model."""

import pytest
from typer.testing import CliRunner

from sparecast.tools.bench.harness.setting import Setting
from sparecast.tools.bench.suite import PARTS
from sparecast.tools.cli import app

FITS = (
    "harness.setting.fitted_model",
    "learned._fitted",
    *(f"{part}.example_model" for part in ("histories", "planning", "stockroom", "waveforms")),
)


class Asked(Exception):
    """Ends a part at its first fit."""


def ask(name, *_):
    raise Asked(name)


@pytest.mark.parametrize("part", sorted(PARTS.keys() - {"console", "libraries"}))
@pytest.mark.parametrize("chosen", ["filter", "auto", None])
def test_a_part_fits_the_chosen_model_or_else_its_own(part, chosen, monkeypatch):
    for name in FITS:
        monkeypatch.setattr(f"sparecast.tools.bench.{name}", ask)
    monkeypatch.delattr(Setting, "broker")
    options = ["--machines=20", "--minutes=10", *([f"--model={chosen}"] if chosen else [])]
    own = "auto" if part in ("learned", "components") else "filter"
    with pytest.raises(Asked, match=f"^{chosen or own}$"):
        CliRunner().invoke(app, ["bench", "--only", part, *options], catch_exceptions=False)
