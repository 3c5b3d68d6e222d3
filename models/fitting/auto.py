"""The default model from a history: choose the signal, search the filter, calibrate the life."""

from collections.abc import Callable, Sequence

from ...schemas.model import Fusion, Model
from ..history import Unit
from .calibrate import calibrate
from .fusion import candidates
from .paths import choose_signal
from .record import record_of
from .search import Search

Progress = Callable[[str, float | None], None]
DEBUG = []


def fit_auto(
    units: Sequence[Unit],
    signal: str | None,
    threshold: float | None,
    progress: Progress | None = None,
) -> Model:
    """The default model. A threshold belongs to one feature, so only without it are any fused."""
    show = progress or (lambda what, share: None)
    show("Choosing the signal", 0.0)
    lead = choose_signal(units, signal)
    free = signal is None and threshold is None
    signals: list[str | Fusion] = candidates(units, lead) if free else [lead]
    tried = []
    for number, each in enumerate(signals):
        show("Trying scales", 0.1 + 0.4 * number / len(signals))
        search = Search(record_of(units, each, threshold))
        tried += [(search.refine(start, 3), search) for start in search.survey()]
    DEBUG[:] = [(round(c.loss, 3), c.onset) for c, _ in tried]
    best, search = min(
        tried,
        key=lambda pair: (
            pair[0].loss + 0.5 * isinstance(pair[1].record.signal, str) / len(pair[1].record.paths)
        ),
    )
    show("Tuning the filter", 0.5)
    best = search.refine(best, 10)
    DEBUG.append((round(best.loss, 3), best.point.round(2).tolist()))
    show("Calibrating by cross-validation", 0.8)
    model, check = calibrate(search.model(best.point, best.onset), search.record)
    DEBUG.append(check)
    return model
