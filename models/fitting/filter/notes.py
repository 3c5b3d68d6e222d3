"""What the fit saw and chose, in sentences for the person who has to trust it."""

import math

from ....schemas.config.model import Harmless, Model
from ....schemas.times import say_duration
from ...degradation.imm.tracker import ImmTracker
from ...interfaces import new_part
from .training_set import TrainingSet

ENOUGH_FAILURES = 10


def notes_on(model: Model, training: TrainingSet) -> tuple[str, ...]:
    """One line each on the history, the signal, the threshold, the wear and the life."""
    lives, failures = len(training.paths), int(training.failed.sum())
    readings, tracker = sum(len(path.age_s) for path in training.paths), ImmTracker(model)
    tenth_s, median_s = tracker.life(new_part(tracker)).quantiles([0.1, 0.5])[0]
    wear = f"about {say_duration(tracker.wear_time * model.unit_s)}"
    notes = [
        f"History: {lives:,} {'life' if lives == 1 else 'lives'} ({failures:,} failed, "
        f"{lives - failures:,} censored), {readings:,} readings.",
        f"Signal: {_signal(model)}, about {training.start + 0.0:.3g} in a new part.",
        f"Threshold: {_threshold(training)}.",
        f"Scale: power {model.scale.power:g}, offset {model.scale.offset:.3g}.",
        f"Wear: {wear} from onset to failure." if model.onset else f"Wear: from the start, {wear}.",
        f"Life: a tenth of new parts fail within {say_duration(tenth_s)}, and half within "
        f"{say_duration(median_s)}.",
    ]
    if model.harmless and model.harmless.share >= 0.25:
        notes.append(_harmless(model.harmless))
    if training.late:
        notes.append(
            "Watched late: the readings cover only the end of each life, so the rate of failure "
            "comes from the parts' whole ages, and the time that wear takes is a guess."
        )
    elif not failures and not training.as_new:
        life = "the L10 life" if training.l10 else "a guess (`l10` gives a catalogue life)"
        notes.append(
            f"No failures: the life rests on {life} and the time in service, and the time that "
            "wear takes is a guess, which a machine's own trend soon overrules. Nothing can check "
            "these yet; fit again as failures come in."
        )
    elif failures < ENOUGH_FAILURES:
        notes.append(
            f"Thin history: {failures} {'failure' if failures == 1 else 'failures'} cannot show "
            "every way in which a part fails. The intervals were widened for that; fit again as "
            "more come in."
        )
    return tuple(notes)


def _signal(model: Model) -> str:
    if isinstance(model.signal, str):
        return model.signal
    kind = "product" if model.signal.geometric else "sum"
    return f"a weighted {kind} of {', '.join(model.signal.weights)}"


def _threshold(training: TrainingSet) -> str:
    if training.given:
        return f"{training.threshold:g}, as given"
    last = training.at_failure
    return f"{training.threshold:.3g}; parts failed between {last.min():.3g} and {last.max():.3g}"


def _harmless(harmless: Harmless) -> str:
    height = f"by {harmless.height:.3g}"
    if harmless.ratio:
        height = f"to {math.exp(harmless.height):.2g} times the usual level"
    return f"Harmless rises: about {100 * harmless.share:.0f} % of all, typically {height}."
