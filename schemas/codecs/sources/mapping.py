"""A parsed message to readings and events, by the places that a source names."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ...config.sources.topic import Source, compile_pattern
from ...errors import Refusal
from ...records.inputs import MACHINE_EVENTS, MachineEvent, Reading, Record
from ..envelopes import BareRow
from ..fields import (
    MACHINE_KEYS,
    TIME_KEYS,
    found_under,
    name_of,
    number_of,
    sample_rate_of,
    samples_of,
    shown,
)
from ..grading import grade, grade_record
from ..memory import Memory
from .clock import Clock
from .machine_names import MachineNames
from .places import Getter, Message, Scope, getter, opened, walk
from .presets import with_defaults, within
from .registers import check_decimal, register_value

Result = Record | Refusal | None  # None: passed over


class Names(NamedTuple):
    """Whose a record is."""

    within: str  # what the machine's name is unique in, ending in a separator; "" for everywhere
    machine: str  # as the source calls it
    component: str | None
    feature: str  # of a record that holds one tag's value


class Mapping:
    """`needed` are the features that some model uses."""

    def __init__(self, name: str, stated: Source, needed: frozenset[str] = frozenset()) -> None:
        self._name, self._needed, self._within = name, needed, getter(within(stated))
        self.source = source = with_defaults(stated)
        self.clock, self.machines = Clock(source), MachineNames(name, source)
        self._steps = source.each.removeprefix("$.").split(".") if source.each else []
        self._where = [(getter(place), str(value)) for place, value in source.where.items()]
        self._machine = getter(source.machine) if source.machine else _usual(MACHINE_KEYS)
        self._time = getter(source.time) if source.time else _usual(TIME_KEYS)
        # Kafka's time, and those that Debezium adds to a row, are no columns.
        self._time_is_column = not any(mark in str(source.time) for mark in ("@timestamp", "__"))
        self._component, self._event = getter(source.component), getter(source.event)
        self._tag, self._value = getter(source.tag), getter(source.value)
        self._quality = getter(source.quality)
        self._pattern = compile_pattern(source.pattern) if source.pattern else None
        self._names_in = lru_cache(maxsize=2**16)(self._split)
        listed = source.features if isinstance(source.features, dict) else {}
        self._renamed = {tag: feature for feature, tag in (listed | source.waveforms).items()}
        self._features = {name: getter(place) for name, place in listed.items()}
        self._last_keys = {place.rpartition(".")[2]: name for name, place in listed.items()}
        whole = source.features if isinstance(source.features, str) else "features"
        self._object = getter(whole)
        places = listed.values() if listed else [f"{whole}."]
        self._holders = [getter(p) for p in sorted({p.rpartition(".")[0] for p in places}) if p]
        self._waveforms = {name: getter(place) for name, place in source.waveforms.items()}
        rate = source.sample_rate
        self._rate = getter(rate if isinstance(rate, str) else f"={rate}")

    def results(
        self, message: Message, document: Any, memory: Memory
    ) -> Iterator[tuple[Scope, Result]]:
        """Each record as it was parsed, with what it means."""
        whole = Scope(message, (document,))
        if self._steps and not (isinstance(document, dict) and self._steps[0] in {*document, "*"}):
            yield whole, self._absent("each", self.source.each)
        for scope in walk(whole, self._steps):
            try:
                yield from [(scope, result) for result in self._results(scope, memory)]
            except Refusal as refusal:
                yield scope, refusal

    def names(self, scope: Scope) -> Names | None:
        """None if the record is passed over. Raises `Refusal`."""
        parts = self._tag_parts(scope)
        return None if parts is None else self._names(scope, parts)

    def converted(self, name: str, value: Any) -> Any:
        """A number, or an array of them, in the model's unit."""
        if name not in self.source.scale and name not in self.source.offset:
            return value
        return value * self.source.scale.get(name, 1.0) + self.source.offset.get(name, 0.0)

    def _is_wanted(self, scope: Scope) -> bool:
        return all(str(get(scope)) == wanted for get, wanted in self._where)

    def _results(self, scope: Scope, memory: Memory) -> Sequence[Result]:
        if (parts := self._tag_parts(scope)) is None:
            return [None]
        if (stamp := self._time(scope)) is None:
            raise self._absent("time", self.source.time)
        in_row = self._time_is_column and isinstance(scope.levels[-1], BareRow)
        time = self.clock.instant(stamp, in_row)
        try:
            names = self._names(scope, parts)
            record = self._record(scope, names, time, memory)
            # A plant's topic also has many devices, all called alike, that no model follows.
            if names.within and not self._is_unused(record):
                self.machines.claim(names.within, names.machine, scope.message, memory)
        except Refusal as refusal:
            refusal.time = time
            raise
        return [record]

    def _is_unused(self, record: Record) -> bool:
        is_plain = isinstance(record, Reading) and not record.waveforms
        return is_plain and self._needed.isdisjoint(getattr(record, "features", ()))

    def _tag_parts(self, scope: Scope) -> dict[str, str] | None:
        if self._where and not self._is_wanted(scope):
            return None
        if self.source.tag is None:
            return {}
        if (tag := self._tag(scope)) is None:
            raise self._absent("tag", self.source.tag)
        return self._names_in(str(tag))

    def _split(self, tag: str) -> dict[str, str] | None:
        """The names in a tag, or None if it does not fit the pattern."""
        if self._pattern is None:
            return {"feature": tag}
        match = self._pattern.fullmatch(tag)
        return match and {"feature": tag} | {k: v for k, v in match.groupdict().items() if v}

    def _names(self, scope: Scope, parts: dict[str, str]) -> Names:
        if (machine := parts.get("machine")) is not None:
            above = parts.get("within")
        elif (machine := self._machine(scope)) is not None:
            above = self._within(scope)
        else:
            raise self._absent("machine", self.source.machine)
        point, tag = parts.get("component") or self._component(scope), parts.get("feature", "")
        return Names(
            name_of(above, "machine") if above else "",
            name_of(machine, "machine"),
            None if point in (None, "") else self.source.components.get(str(point), str(point)),
            self._renamed.get(tag, tag),
        )

    def _record(self, scope: Scope, names: Names, time: int, memory: Memory) -> Record:
        source, component = self.source, names.component
        machine = self.machines.in_plant(names.within, names.machine)
        if (word := self._event(scope)) not in (None, ""):
            event: Any = source.events.get(str(word), word)
            if event not in MACHINE_EVENTS or event == "reversed":
                cure = f"add it to sources.{self._name}.events"
                raise Refusal("unknown_event", f"{shown(word)} is no event; {cure}")
            return MachineEvent(machine, time, event, component=component)
        features = self._features_of(scope, names.feature, memory)
        reading = Reading(machine, time, features, component=component)
        self._grade(reading, scope)
        if source.sample_rate is not None:
            self._add_waveforms(reading, scope)
        return reading

    def _features_of(self, scope: Scope, tag: str, memory: Memory) -> dict[str, Any]:
        source, record = self.source, scope.levels[0]
        if source.value is not None:
            features = {tag: self._value(scope)}
        elif self._features:
            found = ((name, get(scope)) for name, get in self._features.items())
            features = {name: value for name, value in found if value is not None}
        else:
            whole = opened(self._object(scope))
            whole = record if whole is None and not source.features else whole
            features = dict(whole) if isinstance(whole, dict) else {}
        if source.value is None and isinstance(record, dict) and "errors" in record:
            features = self._failed_reads(record["errors"]) | features
        if not features and not self._waveforms:
            raise self._absent("features", source.features, "missing_feature")
        for name, value in features.items():
            try:
                if name in source.registers:
                    value = features[name] = register_value(name, value, source.registers[name])
                elif isinstance(value, str) and name in self._needed:
                    check_decimal(self._name, name, value, scope.message, memory)
                is_scaled = name in source.scale or name in source.offset
                if is_scaled and not self._is_channel(name, value):
                    features[name] = self.converted(name, number_of(value, name))
            except Refusal as refusal:
                features[name] = refusal
        return features

    def _failed_reads(self, errors: Any) -> dict[str, Refusal]:
        """A gateway such as Neuron lists the tags that it could not read under `errors`."""
        said = "the source reports a failed read of {}, with the error {}"
        return {
            self._last_keys.get(tag, str(tag)): Refusal(
                "bad_quality", said.format(*map(shown, (tag, e)))
            )
            for tag, e in (errors.items() if isinstance(errors, dict) else ())
        }

    def _is_channel(self, tag: str, value: Any) -> bool:
        """An array tag is a waveform where the source gives a rate, unless it lists others."""
        source = self.source
        is_array = source.value is not None and isinstance(value, list)
        return is_array and source.sample_rate is not None and tag in (source.waveforms or (tag,))

    def _grade(self, reading: Reading, scope: Scope) -> None:
        """Where the source names no quality, the usual fields around the values count."""
        codes = self.source.quality_codes
        tag = next(iter(reading.features)) if self.source.value is not None else ""
        if self.source.quality is not None:
            grade(reading, tag, [(str(self.source.quality), self._quality(scope))], codes)
        else:
            holders = [*scope.levels, *(opened(get(scope)) for get in self._holders)]
            grade_record(reading, [h for h in holders if isinstance(h, dict)], codes, tag)

    def _add_waveforms(self, reading: Reading, scope: Scope) -> None:
        found = ((name, get(scope)) for name, get in self._waveforms.items())
        channels = {name: samples for name, samples in found if samples is not None}
        for tag in [t for t, value in reading.features.items() if self._is_channel(t, value)]:
            channels[tag] = reading.features.pop(tag)
        if not channels:
            return
        if (rate := self._rate(scope)) is None:
            raise self._absent("sample_rate", self.source.sample_rate)
        reading.sample_rate = sample_rate_of(rate)
        reading.waveforms = {n: self.converted(n, samples_of(n, s)) for n, s in channels.items()}
        if "rpm" in reading.features:
            reading.rpm = number_of(reading.features["rpm"], "rpm")

    def _absent(self, key: str, place: object, reason: str = "missing_field") -> Refusal:
        setting = f"sources.{self._name}.{key}"
        if place is None:
            return Refusal(reason, f"the record has no {key!r}; say where it is in {setting}")
        places = [*place.values()] if isinstance(place, dict) else place
        listed = " or ".join(map(repr, places)) if isinstance(places, list | tuple) else repr(place)
        return Refusal(reason, f"the record has nothing at {listed}, which {setting} names")


def _usual(keys: tuple[str, ...]) -> Getter:
    def get(scope: Scope) -> Any:
        levels = (level for level in scope.levels if isinstance(level, dict))
        return next((level[key] for level in levels if (key := found_under(level, keys))), None)

    return get
