"""The default model's filter: choose the signal, search the filter, calibrate the life."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.errors import InputError
from ...degradation.imm.readings import PATIENCE
from ...degradation.imm.tracker import ImmTracker
from ...history import Unit
from ...progress import Progress, silent
from ..paths import choose_signal, with_dating
from .calibrate import calibrate
from .fusion import candidates
from .late import warning_sign, watched_late
from .notes import notes_on
from .onset import with_wear_in_life
from .search import Candidate, Search
from .training_set import TrainingSet, training_set_of

MOMENTS = 5000
# What a healthy stage must gain in the score. Where wear is steady it gains a little early in life,
# and then takes a pause for health, with a life far too long.
ONSET_MARGIN = 0.15


def fit_filter(
    units: Sequence[Unit],
    signal: str | None,
    threshold: float | None,
    progress: Progress = silent,
    effort: float = 1.0,
    l10_s: float | None = None,
) -> tuple[Model, TrainingSet]:
    """The filter, and the lives as it saw them. Features are fused only without a threshold.

    `effort` scales how many readings and moments are scored.
    """
    given = threshold is not None
    progress("Choosing the signal", 0.0)
    if not given and watched_late(units):
        signal, threshold = warning_sign(units, signal and choose_signal(units, signal))
    lead = choose_signal(units, signal, threshold)
    signals = candidates(units, lead) if signal is None and threshold is None else [lead]
    tried: list[tuple[Candidate, Search]] = []
    for number, each in enumerate(signals):
        progress("Trying scales", 0.05 + 0.45 * number / len(signals))
        try:
            search = Search(training_set_of(units, each, threshold, l10_s, given), effort=effort)
            tried += [(search.refine(start, 3), search) for start in search.survey()]
        except InputError:
            if each == signals[-1] and not tried:
                raise
    best, search = min(tried, key=lambda pair: pair[0].loss + ONSET_MARGIN * pair[0].onset)
    progress("Tuning the filter", 0.5)
    model, training = search.model(search.refine(best, 10)), search.training
    progress("Calibrating by cross-validation", 0.75)
    patience = PATIENCE * ImmTracker(model).wear_time / training.interval
    model = replace(model, renewal_readings=int(np.clip(math.ceil(patience), 3, 10_000)))
    model = calibrate(model, training, int(effort * MOMENTS))
    model = with_wear_in_life(model) if l10_s else model
    model = with_dating(model, units) if training.as_new else model
    return replace(model, notes=notes_on(model, training)), training


def fit_general(units: Sequence[Unit], signal: str, threshold: float | None) -> Model:
    """The papers' filter with its scale, prior and both errors chosen by the same search."""
    search = Search(training_set_of(units, signal, threshold), papers_only=True)
    return search.model(search.refine(search.survey()[0], 15))
