"""Writing a simulated plant's settings, without ever replacing a real plant's files."""

import json
from pathlib import Path

import msgspec

from ....schemas.config.model import save_model
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from .wear import DAY_S

HEADING = "# A simulated plant. Simulating into this folder again replaces its files."
_WRITTEN = ("plant.toml", "model.json", "model-*.json", "readings.csv", "events.csv", "report.html")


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
    models = {}
    for number, part in enumerate(plant.parts.values(), 1):
        model = "model.json" if len(plant.parts) == 1 else f"model-{number}.json"
        models[model] = part.model
        name = part.name if part.name.isascii() and part.name.isalnum() else _toml(part.name)
        lines += ["", f"[parts.{name}]", f'model = "{model}"', *_table(part, f"parts.{name}")]
    path = folder / "plant.toml"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    for name, fitted in models.items():  # last, so that an interrupted run leaves the heading
        save_model(fitted, folder / name)
    return path


def _table(settings: msgspec.Struct, place: str) -> list[str]:
    keys, tables = [], []
    for field in msgspec.structs.fields(settings):
        key, value = field.encode_name, getattr(settings, field.name)
        if key in ("name", "model") or (value == field.default and key != "policy"):
            continue
        if isinstance(value, msgspec.Struct):
            tables += ["", f"[{place}.{key}]", *_table(value, f"{place}.{key}")]
        else:
            keys.append(f"{key} = {_toml(_duration(value) if field.name[-2:] == '_s' else value)}")
    return keys + tables


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _duration(seconds: float) -> str:
    for unit, size in (("d", DAY_S), ("h", 3600), ("min", 60), ("s", 1)):
        if seconds % size == 0:
            return f"{seconds / size:.0f}{unit}"
    return f"{seconds:f}s"
