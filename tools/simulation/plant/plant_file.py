"""Writing a simulated plant's settings, without ever replacing a real plant's files."""

from pathlib import Path
from typing import Any

import msgspec

from ....models.economics import DAY_S
from ....schemas.config.model import Model, save_model
from ....schemas.config.plant import Plant
from ....schemas.config.sources.proposal import toml_key, toml_value
from ....schemas.errors import InputError

HEADING = "# A simulated plant. Simulating into this folder again replaces its files."
_WRITTEN = (
    "plant.toml",
    "model.json",
    "model-*.json",
    "readings.csv",
    "events.csv",
    "truth.csv",
    "assets.csv",
    "bom.csv",
    "stock.csv",
    "issues.csv",
    "report.html",
)


def claim(folder: Path) -> None:
    """Make the folder, unless files that a simulation did not write would be replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; give --out a folder")
    folder.mkdir(parents=True, exist_ok=True)
    plant = folder / "plant.toml"
    if plant.is_file() and HEADING.encode() in plant.read_bytes():
        return
    if taken := [path for pattern in _WRITTEN for path in folder.glob(pattern)]:
        raise InputError(
            f"{taken[0]}: was not written by a simulation, and would be replaced; "
            "give --out another folder"
        )


def write_plant(plant: Plant, folder: Path) -> Path:
    """Write `plant.toml` and its model files into the folder, and return the former's path."""
    lines = [HEADING]
    folder.mkdir(parents=True, exist_ok=True)
    models: dict[str, Model] = {}
    every = [component.model for component in plant.components.values()]
    distinct = [model for i, model in enumerate(every) if model not in every[:i]]
    for part in plant.parts.values():
        users = plant.users(part.name)
        if not any(component.inline for component in users):
            lines += _section("parts", part.name, _settings(part))
        for component in users:
            number = distinct.index(component.model) + 1
            model = "model.json" if len(distinct) == 1 else f"model-{number}.json"
            models[model] = component.model
            own = {"model": model, **_settings(component)}
            if component.inline:
                stock = _settings(part)
                costs = stock.pop("costs", {}) | own.pop("costs", {})
                lines += _section("parts", part.name, own | stock | {"costs": costs})
            else:
                lines += _section("components", component.name, {"part": part.name} | own)
    for name, store in plant.stores.items():
        lines += _section("stores", name, _settings(store))
    path = folder / "plant.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    for name, fitted in models.items():  # last, so that an interrupted run leaves the heading
        save_model(fitted, folder / name)
    return path


def _settings(settings: msgspec.Struct) -> dict[str, Any]:
    """The keys that differ from their defaults, as the file spells them."""
    table: dict[str, Any] = {}
    for field in msgspec.structs.fields(settings):
        key, value = field.encode_name, getattr(settings, field.name)
        usual = value in (field.default, {}) and key != "policy"
        if usual or key in ("name", "model", "part", "inline"):
            continue
        if isinstance(value, msgspec.Struct):
            table[key] = _settings(value)
        else:
            table[key] = _duration(value) if field.name.endswith("_s") else value
    return table


def _section(parent: str, name: str, table: dict[str, Any]) -> list[str]:
    place = f"{parent}.{toml_key(name)}"
    lines, inner = ["", f"[{place}]"], []
    for key, value in table.items():
        if not isinstance(value, dict):
            lines.append(f"{toml_key(key)} = {toml_value(value)}")
        elif value:
            inner += _section(place, key, value)
    return lines + inner


def _duration(seconds: float) -> str:
    for unit, size in (("d", DAY_S), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds % size == 0:
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds:f}s"
