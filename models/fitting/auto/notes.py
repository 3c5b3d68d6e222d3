"""What the default fit found and how it checked out, for the person who has to trust it."""

import numpy as np
from msgspec.structs import replace

from ....schemas.config.model import Model
from ....schemas.config.model.blend import Duty, Shares
from ....schemas.times import say_duration
from ...arrays import Floats
from ...signals.duty import DutyModel
from ...validation.score import BANDS, Moments
from .held_out import HeldOut
from .shares import Choice

NAMES = {
    "filter": "the filter",
    "learned": "the learned model",
    "age": "age alone",
    "blend": "the blend",
}
FAIR_SAMPLE = 0.9  # of the time watched: with less, the lives that failed are only the short ones
NOTHING = "The readings add nothing to age"


def on_leaks(leaks: dict[str, str]) -> list[str]:
    """A line for each column that was set aside."""
    return [f"Set aside: {name} {reason}." for name, reason in leaks.items()]


def on_duty(duty: Duty | None) -> list[str]:
    """The columns, and what they do to the features and to wear."""
    if duty is None:
        return []
    ranges = ", ".join(f"{name} ({c.low:.4g} to {c.high:.4g})" for name, c in duty.columns.items())
    lines = [f"Duty: {ranges}" + (f", in {len(duty.regimes)} regimes." if duty.regimes else ".")]
    if duty.effects:
        moving = ((name, c) for name, c in duty.columns.items() if c.effect != "none")
        usual = ", ".join(f"{name} {column.usual:.4g}" for name, column in moving)
        lines[0] += f" The features, the signal and the threshold are restated for {usual}."
    for name, column in duty.columns.items():
        if column.wear:
            model = DutyModel(Duty({name: replace(column, effect="none")}), [name])
            low, high = model.restate(np.array([[column.low], [column.high]])).rate
            lines.append(
                f"Rate of wear: {high / low:.2g} times as fast at {name} {column.high:.4g} "
                f"as at {column.low:.4g}."
            )
    return lines


def on_blend(held: HeldOut, choice: Choice, model: Model) -> list[str]:
    """The comparison, the verdict, and where all lives failed, the errors by life left."""
    if not choice.scores:
        return []
    listed = ", ".join(f"{NAMES[name]} {score:.2f}" for name, score in choice.scores.items())
    lines = [
        f"Cross-validated on {held.failures} failures and the survivors beside them, each left out "
        f"of every step but the choice of the blend. Log score, lower is better: {listed}."
    ]
    if "blend" in choice.scores:
        lines.append(f"Blend: {_shares(choice.far)}; near failure {_shares(choice.near)}.")
        if model.settings.get("learned"):
            lines.append(f"Learned model: reads {', '.join(model.settings['features'])}.")
    else:
        lines.append("Chosen: the filter, since a blend would do no better.")
    if not choice.beats_age:
        lines.append(
            f"{NOTHING} in these forecasts: a Weibull life does as well, within chance. They "
            "still show the stage, and may warn shortly before a failure."
        )
    moments = held.moments
    if np.average(moments.failed, weights=moments.weights) < FAIR_SAMPLE:
        return lines
    quantiles = held.life(choice.far, choice.near, choice.stretch).quantiles([0.05, 0.5, 0.95])
    share = np.where(moments.failed, moments.left_s / held.end_s, -1.0)
    bands = [(low, high, f"With {name} of life left") for low, high, name in BANDS]
    for low, high, name in [(0.0, 1.0, "Whole lives"), *bands]:
        if (rows := (low < share) & (share <= high)).any():
            lines.append(f"{name}: {_errors(moments[rows], quantiles[rows])}.")
    return lines


def _shares(shares: Shares) -> str:
    weights = {name: getattr(shares, name) for name in ("filter", "learned", "age")}
    return ", ".join(
        f"{100 * w:.0f} % {NAMES[n].removeprefix('the ')}" for n, w in weights.items() if w
    )


def _errors(moments: Moments, quantiles: Floats) -> str:
    (low, median, high), left_s, weights = quantiles.T, moments.left_s, moments.weights
    error_s = np.quantile(np.abs(median - left_s), 0.5, weights=weights, method="inverted_cdf")
    late = np.average(median > left_s, weights=weights)
    coverage = np.average((low <= left_s) & (left_s <= high), weights=weights)
    return (
        f"typical error {say_duration(float(error_s))}, too long {100 * late:.0f} % of the time, "
        f"5–95 % interval coverage {100 * coverage:.0f} %"
    )
