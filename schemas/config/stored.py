"""A plant as the `config` topic holds it, and as its fingerprint sees it.

A setting that format 1 did not have is left out while it has its default, so an unchanged plant
file keeps its bytes from release to release. A model that variants share is written once.
"""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import msgspec

from ..memo import by_identity
from .model import Model, load_model

_FORMAT_1 = {
    "Plant": "components input sources",
    "Part": "name policy lead_time lead_time_sd learn_lead_time review_every on_hand costs "
    "service_level min_order pack_size assume_delivery approval plug_in discount periods "
    "terminal_value",
    "Component": "name part model machines features unit quantity publish_every notice costs "
    "stop_updating geometry rpm valid_range stuck_after max_gap shutdowns inline",
}
_models: WeakValueDictionary[str, Model] = WeakValueDictionary()  # by digest


def digest(data: bytes | msgspec.Raw) -> str:
    """Sixteen characters that stand for these bytes."""
    return hashlib.blake2b(data, digest_size=8).hexdigest()


@by_identity
def model_digest(model: Model) -> str:
    """What stands for a model wherever it is stored."""
    return digest(msgspec.json.encode(model))


def shared(model: Model) -> Model:
    """The one copy of this model in the process, so that its tracker too is made only once."""
    return _models.setdefault(model_digest(model), model)


def load_shared(path: Path) -> Model:
    """The same for a model file."""
    return shared(load_model(path))


def encode_plant(plant: Any) -> bytes:
    """A `Plant` as JSON."""
    stored, models, components = _trimmed(plant), {}, {}
    for key, component in plant.components.items():
        components[key] = own = _trimmed(component) | {"part": _trimmed(component.part)}
        if component.variant:
            own["model"] = model_digest(component.model)
            models[own["model"]] = component.model
    stored["components"] = components
    if plant.other_parts:
        stored["other_parts"] = {name: _trimmed(part) for name, part in plant.other_parts.items()}
    return msgspec.json.encode(stored | ({"models": models} if models else {}))


def decode_plant(data: bytes) -> dict[str, Any]:
    """The fields of that `Plant`, with its models `shared`."""
    stored = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
    models = msgspec.json.decode(stored.pop("models", b"{}"), type=dict[str, msgspec.Raw])
    tables = msgspec.json.decode(stored.pop("components"), type=dict[str, dict[str, msgspec.Raw]])
    components = {}
    for key, table in tables.items():
        model = table.pop("model")
        components[key] = own = _decoded(table)
        own["model"] = _model_in(
            models[msgspec.json.decode(model)] if own.get("variant") else model
        )
    return _decoded(stored) | {"components": components}


def _decoded(fields: dict[str, msgspec.Raw]) -> dict[str, Any]:
    return {name: msgspec.json.decode(value) for name, value in fields.items()}


def _model_in(text: msgspec.Raw) -> Model:
    return _models.get(digest(text)) or shared(msgspec.json.decode(text, type=Model))


def _trimmed(settings: msgspec.Struct) -> dict[str, Any]:
    values = msgspec.structs.astuple(settings)
    return {
        name: value
        for (name, omitted), value in zip(_omissions(type(settings)), values, strict=True)
        if value != omitted
    }


@cache
def _omissions(kind: type[msgspec.Struct]) -> list[tuple[str, object]]:
    """Each field's name, and the value with which it is left out."""
    always, found = _FORMAT_1[kind.__name__].split(), []
    for field in msgspec.structs.fields(kind):
        made = field.default_factory
        default = field.default if made is msgspec.NODEFAULT else made()
        found.append((field.encode_name, ... if field.encode_name in always else default))
    return found
