"""A plant file as `fit` needs it, which may be before its models exist."""

from pathlib import Path

from ...schemas.config.model import Model, Weibull
from ...schemas.config.plant import Plant, plant_from
from ...schemas.config.strict import convert, read_toml
from ...schemas.config.tables import Table
from ...schemas.errors import InputError
from ..files.notes import note
from ..register.load import load_with_lists


def plant_to_fit(path: Path, signal: str | None) -> Plant | None:
    """None for a file with `sources` alone, and for a faulty one, which need not stop a fit."""
    file = read_toml(path)
    try:
        for key in ("parts", "components"):
            file[key] = convert(file.get(key, {}), dict[str, Table], str(path), key)
            for table in file[key].values():
                name = table.get("model")
                if isinstance(name, str) and not (path.parent / name).exists():
                    _stand_in(table, signal)
        if "register" in file:
            return load_with_lists(file, path).plant
        return plant_from(file, path) if file["parts"] else None
    except InputError as error:
        note(f"the plant's shutdowns and limits for sensors are not used: {error}")
        return None


def _stand_in(table: Table, signal: str | None) -> None:
    """Give a component a model that knows nothing but its signal."""
    names = table.pop("features", None)
    name = signal or "signal"
    if isinstance(names, dict) and name in names:
        table["features"] = {name: names[name]}
    life = Weibull(shape=1.0, scale=1.0)
    table["model"] = Model(format=3, kind="weibull", signal=name, time_unit="d", weibull=life)
