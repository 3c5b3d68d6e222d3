"""The shares of the blend, from how each mix would have scored on the left-out lives."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ....schemas.config.model.blend import Shares
from ...arrays import Floats
from ...validation.score import PREDICTIONS_A_LIFE, losses
from .held_out import HeldOut

STEPS = 6
NEGLIGIBLE = 0.04  # a smaller share is not worth what it costs to run
STRETCHES, STRETCH_DOUBT = np.geomspace(0.5, 2, 7), 0.25
USUAL_STRETCH = (1.0, 0.75)  # lognormal laws from few lives make the longest ones too long
MANY_LIVES = 20
WORTH_A_BLEND = 0.02  # in the score, over the filter alone
MARGINS = (0.08, 0.15)  # the blend was tuned on these lives, so it always gains a little on age
FILTER, LEARNED, AGE = Shares(filter=1.0), Shares(learned=1.0), Shares(age=1.0)


@dataclass(frozen=True)
class Choice:
    """The blend, and the score of each forecast alone and of the "blend"."""

    far: Shares = FILTER
    near: Shares = FILTER
    stretch: tuple[float, float] = (1.0, 1.0)
    scores: dict[str, float] = field(default_factory=dict)
    beats_age: bool = True  # by more than chance explains


def unchecked(worn_share: float) -> Choice:
    """Where too few lives failed to leave any out, age counts for as much as the filter."""
    far, near = (_shares(np.array([1 - age, 0, age]), worn_share) for age in (0.5, 0.2))
    return Choice(far, near, USUAL_STRETCH)


def choose(held: HeldOut, worn_share: float, shows_wear: bool) -> Choice:
    """Each mix counts by its likelihood, so a few lives give a broad blend and many a sharp one.

    That is done once for the moments at which the filter sees no failure soon, and once for the
    others. Age and the learned model know only lives that ended, so they count as far as most do.
    Where the signal shows no wear, the filter is one more law of age for the readings to beat.
    """
    learned, by_age = range(STEPS * held.learned + 1), range(STEPS * held.by_age + 1)
    mixes = (
        np.array([(STEPS - a - b, a, b) for a in learned for b in by_age if a + b <= STEPS]) / STEPS
    )
    moments, shares = held.moments, [Shares(*mix) for mix in mixes.tolist()]
    tried = {each: losses(held.life(each, each), moments) for each in shares}
    table = np.array(list(tried.values()))

    def likelihood(table: Floats, weights: Floats) -> Floats:
        predictions = PREDICTIONS_A_LIFE * held.failures / weights[moments.failed].sum()
        return np.asarray(-predictions * table @ weights)

    # The learned model also reads age and the filter, so it is favoured until lives say otherwise.
    fit = likelihood(table, moments.weights * (1.01 - held.near)) + 3 * mixes[:, 1]
    far = _shares(special.softmax(fit) @ mixes, worn_share)
    # Only the filter follows a sudden rise that the history never showed, so it is favoured there,
    # and never left out.
    fit = likelihood(table, moments.weights * (held.near + 0.01)) + 4 * mixes[:, 0]
    near = _shares(special.softmax(fit - 1e9 * (mixes[:, 0] == 0)) @ mixes, worn_share)

    pairs = np.stack(np.meshgrid(STRETCHES, STRETCHES), -1).reshape(-1, 2)
    table = np.array([losses(held.life(far, near, tuple(pair)), moments) for pair in pairs])
    surprise = 0.5 * ((np.log(pairs / USUAL_STRETCH) / STRETCH_DOUBT) ** 2).sum(1)
    fit = likelihood(table, moments.weights) - surprise
    below, above = np.exp(special.softmax(fit) @ np.log(pairs)).round(3).tolist()

    alone = {"filter": FILTER, "learned": LEARNED, "age": AGE}
    found = {name: tried[each] for name, each in alone.items() if each in tried}
    found["blend"] = losses(held.life(far, near, (below, above)), moments)
    scores = {name: float(np.average(x, weights=moments.weights)) for name, x in found.items()}
    laws = [name for name in (["age"] if shows_wear else ["age", "filter"]) if name in found]
    by_age_alone = found[min(laws, key=scores.__getitem__)] if laws else None
    sure = held.failures >= MANY_LIVES
    if far == near == FILTER or (sure and scores["filter"] - scores["blend"] < WORTH_A_BLEND):
        del scores["blend"]
        return Choice(scores=scores, beats_age=_beats(held, found["filter"], by_age_alone))
    return Choice(far, near, (below, above), scores, _beats(held, found["blend"], by_age_alone))


def _beats(held: HeldOut, ours: Floats, theirs: Floats | None) -> bool:
    """By a wide margin, or by a small one that holds from life to life."""
    if theirs is None:
        return True
    gains = np.bincount(held.moments.life, held.moments.weights * (theirs - ours))
    gain, doubt = np.array([gains.sum(), 2 * gains.std() * np.sqrt(len(gains))]) / held.failures
    return bool(gain > np.clip(doubt, *MARGINS))


def _shares(mix: Floats, worn_share: float) -> Shares:
    others = mix[1:] * min(2 * worn_share, 1.0)
    learned, age = (np.floor(others * (others >= NEGLIGIBLE) * 100) / 100).tolist()
    return Shares(round(1 - learned - age, 2), learned, age)
