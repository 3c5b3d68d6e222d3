"""The default fit: set aside false columns, learn every forecast, and blend them by merit."""

from collections.abc import Sequence

from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.config.model.blend import Shares
from ....schemas.errors import InputError
from ...history import Unit
from ...progress import Progress
from ...validation.folds import FOLDS, folds
from ..baselines import fit_weibull
from ..checked import checked, with_check
from ..learned.fit import ErrorTable
from ..paths import choose_signal, without
from . import notes
from .forecasters import FitOptions, Forecasters
from .held_out import FEWEST_FAILURES, HeldOut
from .leaks import leaks
from .shares import FILTER, Choice, choose, unchecked

NETWORKS = 5
FEWEST_TO_LEARN = 5
MOSTLY_CENSORED = 20  # failures; with fewer among many survivors, they are only the short lives
ENOUGH_CHECKED = (25, 60)  # failures, with one feature and with several
RARELY_WORN = 0.25  # of all lives; with fewer, the filter's own law of onset is all that age tells


def fit_auto(units: Sequence[Unit], asked: FitOptions, progress: Progress) -> Model:
    """The plain filter where nothing else earns a share, and otherwise a `blend` model.

    Columns that count time or tell when a life ends are set aside, and duty and the filter are
    fitted to the rest. From three failures on, all that is repeated without some lives. Where over
    a quarter of all lives wore out, the filter, age alone and (from five failures) the learned
    model are scored on those, and `shares.choose` mixes them. If no feature shows wear, the model
    is a Weibull life. The blend's own score is a little optimistic: it was chosen on those lives.
    """
    signal, duty = asked.signal, asked.duty
    choose_signal(units, signal)
    aside = leaks(units, [*(duty or ()), *([signal] if signal else [])])
    units = without(units, aside)
    said = notes.on_leaks(aside)
    free = not signal and asked.threshold is None and not duty
    try:
        fitted = Forecasters(units, asked, lambda what, share: progress(what, 0.2 * (share or 0)))
    except InputError as error:
        if not free or sum(unit.failed and unit.end_s > 0 for unit in units) < FEWEST_FAILURES:
            raise
        return _by_age(units, said, f"The filter was refused: {error}.")
    said += notes.on_duty(fitted.duty)
    lives, worn = fitted.ended, fitted.training.worn_share
    if fitted.training.late:
        return replace(_model(fitted, Choice(), None), notes=(*fitted.filter.notes, *said))
    failures, held = sum(unit.failed for unit in lives), None
    if failures >= FEWEST_FAILURES:
        learn = failures >= max(FEWEST_TO_LEARN, min(len(lives) / 2, MOSTLY_CENSORED))
        enough = ENOUGH_CHECKED[len(fitted.features) > 1 and not signal]
        # With no blend to choose, two halves are enough to check the fleet.
        held = HeldOut(
            folds(lives, FOLDS + (failures == FOLDS + 1) if worn > RARELY_WORN else 2),
            asked,
            learn and worn > RARELY_WORN,
            min(failures, enough) if worn > RARELY_WORN else failures,
            lambda what, share: progress(what, 0.2 + 0.65 * (share or 0)),
        )
    progress("Blending", 0.85)
    if held is None or held.failures < 2:
        model = _model(
            fitted, unchecked(worn) if failures and worn > RARELY_WORN else Choice(), None
        )
        return checked(replace(model, notes=(*fitted.filter.notes, *said)), lives)
    errors, shows_wear = held.calibrate(), fitted.shows_wear()
    choice = choose(held, worn, shows_wear) if worn > RARELY_WORN else Choice()
    if free and not choice.beats_age and not shows_wear:
        return _by_age(units, said, "No feature changes as a part wears.")
    model = _model(fitted, choice, errors)
    model = replace(
        model, notes=(*fitted.filter.notes, *said, *notes.on_blend(held, choice, model))
    )
    return with_check(model, held.check(choice.far, choice.near, choice.stretch), left_out=True)


def _model(fitted: Forecasters, choice: Choice, errors: ErrorTable | None) -> Model:
    """With the forecasts that have a share, learnt from all the lives."""
    far, near = choice.far, choice.near
    if far == near == FILTER and not fitted.duty and not fitted.defect_features:
        return fitted.filter
    blend = fitted.blend(NETWORKS if far.learned + near.learned else 0)
    learned = replace(blend.learned, errors=errors) if blend.learned and errors else None
    if learned is None:
        far, near = (Shares(filter=1 - each.age, age=each.age) for each in (far, near))
    if blend.age is None:
        far, near = (Shares(1 - each.learned, each.learned) for each in (far, near))
    age = blend.age if far.age + near.age else None
    return fitted.model(
        replace(blend, learned=learned, age=age, far=far, near=near, stretch=choice.stretch)
    )


def _by_age(units: Sequence[Unit], said: Sequence[str], why: str) -> Model:
    note = f"{notes.NOTHING}, so this is a Weibull life. {why}"
    return checked(
        replace(
            fit_weibull(units, choose_signal(units, None), None, wide=True), notes=(*said, note)
        ),
        units,
    )
