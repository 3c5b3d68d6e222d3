"""A work order. Only one that is done says anything of a machine."""

from ...config.sources.documents import WORK, Words, meanings
from ...errors import Refusal
from ...records.inputs import WHOLE_MACHINE_EVENTS
from .document import Cells, Document, PassedOver, digest, event_of, numbered, stated_for, status_of
from .names import PlantNames


def work_order(cells: Cells, words: Words, names: PlantNames, now: int) -> Document:
    """Its `time` is when the work was finished. Raises `PassedOver` or `Refusal`."""
    status, ref = status_of(cells, words), numbered(cells, "document", "")
    if status in ("draft", "open") or ("time" not in cells and status != "complete"):
        raise PassedOver(
            f"the work order is {'cancelled' if status == 'cancelled' else 'open'}", ref or ""
        )
    machine, kinds = names.machine(cells["machine"]), _kinds(cells, words)
    is_whole = set(kinds) <= set(WHOLE_MACHINE_EVENTS) and bool(kinds)
    component = names.position(machine, "*" if is_whole else cells.get("component"))
    if not kinds:
        cure = f"say under `events` whether it is {', '.join(WORK[:3])}, serviced or ignore"
        raise Refusal(
            "unknown_event", f"the work {cells.get('event', '')!r:.80} is not known; {cure}"
        )
    if not names.is_watched(machine, component):  # all that counts there is the spare it took
        if "installed" not in kinds:
            raise PassedOver("the plant does not watch the position", component or "")
        kinds = ["installed"]
    if "time" not in cells:
        raise Refusal("missing_field", "the work order is complete, but has no time of that")
    name = "/".join(filter(None, ("work", ref or digest(cells["time"], *kinds), component)))
    whose = {"machine": machine, "component": component, "time": cells["time"], "ref": ref}
    events = tuple(event_of(**whose, event=kind, id=f"{name}:{kind}") for kind in kinds)
    return Document(name, events, is_void=status == "cancelled")


def _kinds(cells: Cells, words: Words) -> list[str]:
    """An end before the replacement that follows it. None at all for a word that is not known."""
    word = cells.get("event", "")
    is_own = word.casefold() in WORK
    stated = stated_for(
        word or "*", {w: m for w, m in words.events.items() if w != "*" or not is_own}
    )
    if stated and not meanings(stated):
        raise PassedOver("the mapping ignores the work", word)
    kinds = meanings(stated) if stated else [word.casefold()] * is_own
    return sorted(kinds, key=lambda kind: kind not in ("failed", "removed"))
