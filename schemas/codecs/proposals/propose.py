"""Drafts a source for some messages, and offers it only if it reads them all believably."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from ...config.sources.proposal import Proposal
from ...config.sources.topic import Source
from ...errors import Refusal
from ...records.events import EVENTS
from ..fields import MACHINE_KEYS, found_under, shown
from ..grading import is_flag, may_grade
from ..memory import Memory
from ..sources.places import Message, Scope, getter, walk
from ..sources.reader import SourceReader
from .formats import LABELS, format_of
from .overlooked import parting_fields
from .survey import Survey, lacks_zone
from .trial import Trial, fields_of

Table = dict[str, Any]

UNNAMED = "=MACHINE"  # for the user to fill in
_ADVICE = ". It looks like "  # parts a refusal from its advice
ADVISED = ("malformed", "not_utf8", "missing_field", "missing_feature", "bad_name")
_LARGEST = 2**16  # bytes of a refused message that are worth a look
_OWN_TOPICS = ("readings", "events", "input")
_SUBJECTS = ("machine", "part")
_WITH_SCHEMA = ("avro", "protobuf")


class Offer(NamedTuple):
    """A source that has been tried. `notes` are for the user to weigh before taking it."""

    proposal: Proposal
    examples: list[str]
    notes: list[str]

    def text(self) -> str:
        """All of it as TOML."""
        shows_values = any(key in self.proposal.keys for key in ("features", "value"))
        lines = [*([] if shows_values else self.examples), *self.notes]
        comments = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
        return "\n# ".join([self.proposal.toml(), *comments])

    def introduced(self) -> str:
        """What the messages look like, and the source."""
        return f"{LABELS[self.proposal.keys['format']]}, which this source reads:\n{self.text()}"

    def named(self, name: str) -> "Offer":
        """The same under another name."""
        return self._replace(proposal=self.proposal._replace(name=name))


def advice(message: Message, needed: frozenset[str], stated: Source | None) -> str:
    """What to add to the refusal of one message, which `stated` or no source failed to read."""
    if len(message.value or b"") > _LARGEST or (form := format_of(message)) is None:
        return ""
    if stated and stated.format != "json" and form in (stated.format, "json", *_WITH_SCHEMA):
        return ""
    if form in _WITH_SCHEMA:
        return (
            f'{_ADVICE}{LABELS[form]}, which needs a source with format = "{form}" and a `registry`'
        )
    topic = message.topic.partition("#")[0]
    if stated is None and topic.rpartition(".")[2] in _OWN_TOPICS:
        topic = "YOUR.TOPIC"
    if stated is None and is_own_format(message):
        return ""
    if offer := propose([message], needed, stated or Source(topic=topic)):
        return _ADVICE + offer.introduced()
    return f'{_ADVICE}{LABELS[form]}, which needs format = "{form}"' if form != "json" else ""


def is_own_format(message: Message) -> bool:
    """Whether it is meant as one of Sparecast's own records, which need no source."""
    if (form := format_of(message)) != "json":
        return form == "telegraf"
    scopes = _scopes(Source(), [message])
    data = scopes[0].levels[0] if scopes else {}
    is_event = str(data.get("event")) in EVENTS or any({"event", k} <= {*data} for k in _SUBJECTS)
    if is_event or "waveforms" in data:
        return True
    survey = Survey([fields_of(scope) for scope in scopes[:1]])
    paths = survey.features((), ()).values()
    is_flat = all("." not in path or path.startswith("features.") for path in paths)
    has_others = _each(data) or survey.tag_and_value(())
    return is_flat and not has_others and found_under(data, MACHINE_KEYS) is not None


def propose(
    messages: Sequence[Message],
    needed: frozenset[str],
    stated: Source,
    by_component: bool = False,
    memory: Memory | None = None,
) -> Offer | None:
    """A source other than `stated`, whose keys it keeps where they find something.

    `by_component` says that the plant can tell a machine's sensors apart.
    """
    forms = Counter(filter(None, map(format_of, messages)))
    commonest = max(forms, key=forms.__getitem__, default="")
    form = stated.format if stated.format in _WITH_SCHEMA else commonest
    if not form or (form in _WITH_SCHEMA and form != stated.format):
        return None
    given = msgspec.to_builtins(stated)
    keys = {"topic": stated.topic} if stated.topic else {}
    keys = keys | {"format": form} | (given if form == stated.format else {})
    notes: list[str] = []

    def tried(keys: Table) -> Trial:
        return Trial(form, msgspec.convert(keys, Source), messages, needed, memory)

    if form in ("json", *_WITH_SCHEMA):
        keys = _mapped(keys, messages, needed, notes)
    elif any(fault.reason == "missing_field" for fault in tried(keys).faults()):
        keys = _with_machine(keys, messages, needed)
    trial = tried(keys)
    if more := _told_apart(trial, keys, needed, by_component, notes):
        trial = tried(keys := keys | more)
    if not trial.is_believable() or msgspec.convert(keys, Source) == stated:
        return None
    if stated.features and keys.get("features") != given["features"] and not trial.is_of_use():
        return None  # the source's own are only absent here, as in a heartbeat
    if keys.get("machine") == UNNAMED:
        notes.append("The messages name no machine: put its name in place of MACHINE")
    if needed and not trial.is_of_use():
        has, needs = shown(trial.features), ", ".join(sorted(needed))
        notes.append(f"The models need {needs}, and this gives {has}: rename one under `features`")
    notes += trial.remarks(constant_flags=True)
    # A loaded source holds its schemas' text, and the plant file their paths.
    if left_out := [key for key in ("schema", "schemas") if keys.pop(key, None)]:
        notes.append(f"Keep `{left_out[0]}` as it is")
    return Offer(Proposal(form, keys, trial.samples()), trial.examples(2), notes)


def review(
    trial: Trial, messages: Sequence[Message], needed: frozenset[str], by_component: bool
) -> list[str]:
    """What a source overlooks in the messages that it was tried on, and any better one."""
    lines = list(trial.remarks())
    if not trial.is_of_use() or any(fault.reason in ADVISED for fault in trial.faults()):
        offer = propose(messages, needed, trial.reader.stated, by_component, trial.memory)
        lines += [f"the messages look like {offer.introduced()}"] if offer else []
    return lines


def without_advice(detail: str) -> str:
    """A refusal's own words. Its advice was tried on one message alone."""
    head, _, rest = detail.partition(_ADVICE)
    return head if "\n" in rest else detail


def _scopes(source: Source, messages: Sequence[Message]) -> list[Scope]:
    reader, memory = SourceReader("", source), Memory()
    found: list[Scope] = []
    steps = source.each.split(".") if source.each else []
    for message in messages:
        with suppress(Refusal):
            for document in reader.documents(message, memory):
                found += walk(Scope(message, (document,)), steps)
    return [scope for scope in found if isinstance(scope.levels[0], dict)]


def _each(data: Table) -> str | None:
    lists = (k for k, v in data.items() if isinstance(v, list) and v and isinstance(v[0], dict))
    return next(lists, None)


def _mapped(
    given: Table, messages: Sequence[Message], needed: frozenset[str], notes: list[str]
) -> Table:
    """The places of plain records, by the names and values of their fields."""
    scopes = _scopes(msgspec.convert(given, Source), messages)
    if "each" not in given and scopes and (each := _each(scopes[0].levels[0])):
        given = given | {"each": each}
        scopes = _scopes(msgspec.convert(given, Source), messages)
    for place, wanted in given.get("where", {}).items():
        scopes = [scope for scope in scopes if str(getter(place)(scope)) == str(wanted)]

    def finds(key: str) -> bool:
        places = given[key].values() if isinstance(given[key], dict) else [given[key]]
        return any(getter(place)(scope) is not None for place in places for scope in scopes)

    checked = ("machine", "time", "tag", "value", *(() if "value" in given else ("features",)))
    keys = {key: value for key, value in given.items() if key not in checked or finds(key)}
    survey = Survey(list(map(fields_of, scopes)))
    time = survey.time()
    pair = None if keys.keys() & {"features", "value"} else survey.tag_and_value(needed)
    machine = survey.machine(besides=(time, *(pair or ())))
    if pair and not machine and "machine" not in keys:
        keys |= _pattern(survey.values[pair[0]][0])
    if "pattern" not in keys:
        keys.setdefault("machine", machine or _outside(messages))
    keys.setdefault("time", time or "@timestamp")
    if time and "timezone" not in keys and lacks_zone(survey.values[time][0]):
        keys["timezone"] = "UTC"
        notes.append("The times state no zone: check `timezone`")
    if pair:
        keys |= {"tag": pair[0], "value": pair[1]}
    elif "value" not in keys:
        keys.setdefault("features", survey.features(needed, besides=(time, machine)))
    flags = [p for p, v in survey.values.items() if may_grade(p) and is_flag(p, v[0])]
    return keys | {"quality": flags[0]} if len(flags) == 1 and "quality" not in keys else keys


def _pattern(tag: str) -> Table:
    """A tag's last step is taken for the feature, and the one before for the machine."""
    if mark := next((mark for mark in "./:" if mark in tag), None):
        return {"pattern": f"*{mark}" * (tag.count(mark) - 1) + f"{{machine}}{mark}{{feature}}"}
    return {}


def _with_machine(keys: Table, messages: Sequence[Message], needed: frozenset[str]) -> Table:
    """For a preset whose messages lack their usual name."""
    fields = list(map(fields_of, _scopes(msgspec.convert(keys, Source), messages)))
    tags = Survey([{p: v for p, v in f.items() if p.startswith("tags.")} for f in fields])
    keys = keys | {"machine": tags.machine(()) or _outside(messages)}
    if keys["format"] == "umh" and len(needed) == 1 and {f["name"] for f in fields} == {"value"}:
        keys["features"] = dict.fromkeys(needed, "value")
    return keys


def _outside(messages: Sequence[Message]) -> str:
    return "@key" if all(message.key for message in messages) else UNNAMED


def _told_apart(
    trial: Trial, keys: Table, needed: frozenset[str], by_component: bool, notes: list[str]
) -> Table:
    """Further keys, with which no two devices or sensors are read as one."""
    mapping = trial.reader.mapping
    places: dict[str, set[str]] = defaultdict(set)
    for scope, _ in trial.records:
        with suppress(Refusal):
            if (names := mapping.names(scope)) and (names.feature in needed or not needed):
                places[names.machine].add(names.within + names.machine)
    wholes = sorted(whole for found in places.values() if len(found) > 1 for whole in found)
    if wholes:
        return {"machines": {whole: whole for whole in wholes} | keys.get("machines", {})}
    parting = parting_fields(trial.rows(), needed if trial.is_of_use() else ())
    tag = keys.get("tag")
    if tag in parting and "pattern" in keys:  # the steps that the pattern leaves out matter
        mark = keys["pattern"].partition("{machine}")[2][:1]
        return {"pattern": f"(?P<machine>.+){re.escape(mark)}(?P<feature>.+)"} if mark else {}
    path = next((path for path in parting if path != tag), None)
    if path and by_component and "component" not in keys:
        notes.append(
            f"{path} tells a machine's sensors apart: give the plant's names in `components`"
        )
        return {"component": path}
    if path and isinstance(machine := keys.get("machine"), str) and machine != UNNAMED:
        notes.append(f"{path} tells a machine's sensors apart, so each is read as a machine")
        machine = (
            machine[1:] if machine[0] == "=" else machine if "{" in machine else f"{{{machine}}}"
        )
        return {"machine": f"{machine}/{{{path}}}"}
    return {}
