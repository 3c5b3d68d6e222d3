"""Notes in a model how far its history reached, so that a refit can tell which lives are new."""

from collections.abc import Sequence

from msgspec.structs import replace

from ...schemas.config.model import FORMAT, Model
from ...schemas.times import SECOND, format_time
from ..history import Unit


def with_history_end(model: Model, units: Sequence[Unit]) -> Model:
    """The model, marked as fitted on these lives."""
    end = max(unit.installed + round(unit.end_s * SECOND) for unit in units)
    return replace(model, format=FORMAT, history_until=format_time(end))
