"""The model file."""

import json
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from .errors import InputError
from .strict import convert, read_settings_text

NonNegative = Annotated[float, msgspec.Meta(ge=0)]


class Scale(msgspec.Struct, frozen=True):
    """With x = signal + offset, the level is ln x for power 0, and x^power / power otherwise."""

    power: float = 1.0
    offset: float = 0.0


class Prior(msgspec.Struct, frozen=True):
    """The bivariate normal law of a new part's starting level and drift."""

    start_mean: float
    start_var: NonNegative
    drift_mean: float
    drift_var: NonNegative
    correlation: Annotated[float, msgspec.Meta(ge=-1, le=1)] = 0.0


class Model(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How one kind of part wears."""

    format: Literal[1]
    signal: str
    threshold: float
    time_unit: str
    scale: Scale = Scale()
    prior: Prior
    diffusion: NonNegative = 0.0
    noise: NonNegative = 0.0


def load_model(path: Path) -> Model:
    """Read and check a model file."""
    try:
        data = json.loads(read_settings_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    return convert(data, Model, str(path))
