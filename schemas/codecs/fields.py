"""One parsed object, in any of the shapes that producers send, to one record."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np

from ..config.strict import nearest
from ..errors import Refusal
from ..limits import MAX_NAME_LENGTH, MAX_QUANTITY, MAX_TEXT_LENGTH, MAX_WAVEFORM_SAMPLES
from ..records.events import COMMON_FIELDS, EVENTS, FIELDS, FieldKind
from ..records.inputs import STOCK_EVENTS, Event, MachineEvent, Reading, Record, StockEvent
from ..times import EARLIEST, LATEST, from_datetime, from_unix
from .grading import grade_record
from .quality import Codes

_ENVELOPE = frozenset(
    {"machine", "component", "part", "time", "event", "waveforms", "sample_rate", "id"}
)
_UNIX_TIME = re.compile(r"-?\d{1,20}(\.\d{1,9})?", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_SAMPLE = re.compile(r"(.+)\[(\d{1,7})\]", re.ASCII)
# What else a record may call them, best first; in any case, and with any of _ - @ and spaces.
MACHINE_KEYS = tuple(
    stem + ending
    for stem in ("machine", "asset", "equipment", "device")
    for ending in ("", "id", "name", "tag", "no", "number")
)
TIME_KEYS = tuple(
    stem + ending
    for stem in ("time", "timestamp", "datetime", "eventtime", "ts")
    for ending in ("", "utc", "ms")
)


def shown(value: object) -> str:
    """A value as an error message quotes it."""
    text = ascii(value[:80] if isinstance(value, str | list) else value)
    return text if len(text) <= 80 else text[:77] + "..."


def name_of(value: object, field: str) -> str:
    """A machine's, part's or order's name. Asset numbers count as names."""
    if type(value) is int:
        value = str(value)
    if value is None:
        raise Refusal("missing_field", f"the record has no {field!r}")
    if not isinstance(value, str) or not value.strip():
        raise Refusal("bad_name", f"{field} is {shown(value)}, which is not a name")
    if len(value) > MAX_NAME_LENGTH:
        raise Refusal("too_large", f"{field} is longer than {MAX_NAME_LENGTH} characters")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise Refusal("not_utf8", f"{field} holds half of a surrogate pair") from None
    return str(value)


def time_of(value: object) -> int:
    """The instant of an RFC 3339 time, or of a Unix time in s, ms, µs or ns."""
    if value is None:
        raise Refusal("missing_field", "the record has no 'time'")
    if type(value) in (int, float) or (isinstance(value, str) and len(value) <= 64):
        return _instant(value)
    raise Refusal("bad_time", f"{shown(value)} is neither RFC 3339 nor Unix time")


def time_if_any(value: object) -> int | None:
    """The same, or None for what is no time."""
    try:
        return time_of(value)
    except Refusal:
        return None


@lru_cache(maxsize=4096, typed=True)  # machines tend to be read at the same instants
def _instant(value: str | float) -> int:
    try:
        if not isinstance(value, str):
            instant = from_unix(value)
        elif ":" not in value and _UNIX_TIME.fullmatch(value):
            instant = from_unix(float(value) if "." in value else int(value))
        else:
            instant = from_datetime(datetime.fromisoformat(value.upper()))
    except TypeError:
        raise Refusal("bad_time", f"{value!r} has no time zone; end it in Z or +01:00") from None
    except ValueError:
        raise Refusal("bad_time", f"{shown(value)} is neither RFC 3339 nor Unix time") from None
    if not EARLIEST <= instant < LATEST:
        raise Refusal("bad_time", f"{shown(value)} is outside the years 1900 to 9998")
    return instant


def number_of(value: Any, field: str) -> float:
    """A finite number, also from a string that spells one. A value may be its own refusal."""
    if isinstance(value, Refusal):
        raise Refusal(value.reason, value.detail)
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise Refusal("bad_value", f"{shown(field)} is {shown(value)}, not a finite number")
    return number


def found_under(data: dict[str, Any], keys: tuple[str, ...]) -> str | None:
    """The key of `data` that is the best of these, and holds a text or a number."""
    ranked = _ranked(tuple(data), keys) if len(data) <= 64 else _ranked.__wrapped__(data, keys)
    return next((key for key in ranked if not isinstance(data[key], dict | list | None)), None)


@lru_cache(maxsize=256)
def _ranked(present: Iterable[str], keys: tuple[str, ...]) -> list[str]:
    spelt = {re.sub(r"[ _@-]", "", key.lower()): key for key in reversed(list(present))}
    return [spelt[key] for key in keys if key in spelt]


def record_from(data: object, machine_tag: str, codes: Codes = "auto") -> Record:
    """The record in one JSON object, Telegraf metric or table row. Raises `Refusal`."""
    if not isinstance(data, dict):
        raise Refusal("malformed", f"a record is a JSON object, not {shown(data)}")
    if isinstance(data.get("fields"), dict):
        data = _from_telegraf(data)
        if data.get(machine_tag) is None and data.get("event") not in STOCK_EVENTS:
            cure = "name the right one as machine_tag under [input] in the plant file"
            detail = f"the metric has no tag {machine_tag!r}; {cure}"
            raise Refusal("missing_field", detail, time_if_any(data.get("time")))
        data["machine"] = data.get(machine_tag)
    for field, keys in (("machine", MACHINE_KEYS), ("time", TIME_KEYS)):
        if field not in data and (key := found_under(data, keys)):
            data = {field if name == key else name: value for name, value in data.items()}
    try:
        return _record(data, codes)
    except Refusal as refusal:
        refusal.time = time_if_any(data.get("time"))
        raise


def _record(data: dict[str, Any], codes: Codes) -> Record:
    if data.get("event") is not None:
        return _event(data)
    reading = _reading(data)
    grade_record(reading, (data, reading.features), codes)
    return reading


def _reading(data: dict[str, Any]) -> Reading:
    machine, time = name_of(data.get("machine"), "machine"), time_of(data.get("time"))
    features = data.get("features")
    if features is None:
        features = {key: value for key, value in data.items() if key not in _ENVELOPE}
    if not isinstance(features, dict):
        raise Refusal("malformed", "'features' must be an object of names and numbers")
    waveforms = data.get("waveforms")
    if waveforms is None and "sample_rate" in data:  # a flat row with lists of samples
        waveforms = {k: v for k, v in features.items() if _is_samples(v)} or None
        features = {k: v for k, v in features.items() if not _is_samples(v)}
    if waveforms is None:
        if "rpm" in data:
            features = {"rpm": data["rpm"], **features}
        return Reading(machine, time, features, component=_component(data))
    if not isinstance(waveforms, dict):
        raise Refusal("malformed", "'waveforms' must be an object of channels and their samples")
    if data.get("sample_rate") is None:
        raise no_sample_rate(list(waveforms))
    rate = sample_rate_of(data["sample_rate"])
    channels = {name: samples_of(name, samples) for name, samples in waveforms.items()}
    rpm = None if data.get("rpm") is None else _amount(data["rpm"], "rpm")
    return Reading(machine, time, features, channels, rate, rpm, _component(data))


def _component(data: dict[str, Any]) -> str | None:
    value = data.get("component")
    return None if value in (None, "") else str(value)


def sample_rate_of(value: object) -> float:
    """Samples a second. Raises `Refusal`."""
    if (rate := number_of(value, "sample_rate")) <= 0:
        raise Refusal("bad_value", f"'sample_rate' is {rate:g}; it must be above zero")
    return rate


def no_sample_rate(channels: list[str]) -> Refusal:
    """The refusal of samples that cannot be used as a waveform."""
    cure = "add it, in samples a second, as a field or a tag"
    detail = f"{shown(channels)} holds samples, but 'sample_rate' is missing; {cure}"
    return Refusal("missing_field", detail)


def sampled_channels(features: dict[str, Any]) -> list[str]:
    """Those among a reading's features that are lists of samples, or Telegraf's form of one."""
    lists = [name for name, value in features.items() if _is_samples(value)]
    return lists + list(gather_samples(dict(features)))


def _is_samples(value: object) -> bool:
    return isinstance(value, list) and len(value) > 1 and isinstance(value[0], int | float)


def samples_of(channel: str, values: Any) -> Any:
    """A list of numbers as an array. Raises `Refusal`."""
    if isinstance(values, list) and len(values) > MAX_WAVEFORM_SAMPLES:
        raise Refusal("too_large", f"a waveform has at most {MAX_WAVEFORM_SAMPLES:,} samples")
    try:
        if isinstance(values, list):
            return np.fromiter(values, np.float64, len(values))
    except (TypeError, ValueError, OverflowError):
        pass
    raise Refusal("bad_value", f"waveform {shown(channel)} must be a list of numbers")


def _amount(value: object, field: str) -> float:
    number = number_of(value, field)
    if number < 0:
        raise Refusal("bad_value", f"{field!r} is {number:g}; it cannot be negative")
    return number


def _event(data: dict[str, Any]) -> Event:
    """Raises `Refusal`. Keys that the event does not have are passed over."""
    name = data["event"]
    if not isinstance(name, str) or name not in EVENTS:
        cure = nearest(shown(name).strip("'"), EVENTS)
        raise Refusal("unknown_event", f"{shown(name)} is no event; {cure}")
    kind = EVENTS[name]
    given = {key: value for key, value in data.items() if value not in (None, "")}
    subject = next((of for of in kind.of if of in given), kind.of[0])
    if subject not in given and len(kind.of) > 1:
        raise Refusal("missing_field", f"a {name!r} event needs 'machine' or 'part'")
    struct = MachineEvent if subject == "machine" else StockEvent
    fields = {
        key: _READERS[kind.kind_of(key)](given[key], key)
        for key in kind.fields
        if key in given and key in struct.__struct_fields__
    }
    for key in given.keys() & COMMON_FIELDS:
        # Senders had keys of these names before they meant anything, with any kind of value.
        with suppress(*(() if key == "id" and subject == "part" else (Refusal,))):
            fields[key] = _READERS[FIELDS[key].kind](given[key], key)
    if kind.needs and fields.keys().isdisjoint(kind.needs):
        wanted = " or ".join(map(repr, reversed(kind.needs)))
        raise Refusal("missing_field", f"a {name!r} event needs {wanted}")
    for key in kind.requires:
        if key not in fields:
            raise Refusal("missing_field", f"a {name!r} event needs {key!r}")
    return struct(name_of(data.get(subject), subject), time_of(data.get("time")), name, **fields)


def _reference(value: object, field: str) -> str:
    # An order's id is a part's name and a time, so it may be longer than a name.
    if isinstance(value, str) and MAX_NAME_LENGTH < len(value) <= 2 * MAX_NAME_LENGTH:
        return name_of(value[:-MAX_NAME_LENGTH], field) + name_of(value[-MAX_NAME_LENGTH:], field)
    return name_of(value, field)


def _text(value: object, field: str) -> str:
    if not isinstance(value, str | int | float):
        raise Refusal("bad_value", f"{field!r} is {shown(value)}, which is not a text")
    return str(value)[:MAX_TEXT_LENGTH].encode(errors="replace").decode()


def _whole(number: float, field: str) -> int:
    if number % 1 or abs(number) > MAX_QUANTITY:
        raise Refusal("bad_value", f"{field!r} is {number:g}, not a count of spares")
    return int(number)


def _date(value: object, field: str) -> int:
    is_day = isinstance(value, str) and _DAY.fullmatch(value)
    try:
        return time_of(f"{value}T00:00Z" if is_day else value)
    except Refusal as refusal:
        raise Refusal(refusal.reason, f"{field!r}: {refusal.detail}") from None


def _flag(value: object, field: str) -> bool | None:
    return _TRUTH.get(str(value).lower().removesuffix(".0"), FIELDS[field].default)


_READERS: dict[FieldKind, Callable[[Any, str], Any]] = {
    "name": lambda value, field: _text(str(value), field),
    "reference": _reference,
    "text": _text,
    "count": lambda value, field: _whole(_amount(value, field), field),
    "change": lambda value, field: _whole(number_of(value, field), field),
    "money": _amount,
    "time": lambda value, field: time_of(value),
    "date": _date,
    "flag": _flag,
}


def _from_telegraf(metric: dict[str, Any]) -> dict[str, Any]:
    tags, fields = metric.get("tags"), telegraf_fields(metric)
    data = {**(tags if isinstance(tags, dict) else {}), **metric["fields"]}
    data.update(time=metric.get("timestamp"), features=fields)
    if "sample_rate" in data:
        data["waveforms"] = gather_samples(fields) or None
    return data


def telegraf_fields(metric: dict[str, Any]) -> dict[str, Any]:
    """A copy of its fields. One that is called `value` also goes by the measurement's name."""
    fields = dict(metric["fields"])
    if "value" in fields and isinstance(metric.get("name"), str):
        fields.setdefault(metric["name"], fields["value"])
    return fields


def gather_samples(fields: dict[str, Any]) -> dict[str, list[Any]]:
    """Take out the arrays that Telegraf flattens to the fields x[0], x[1] and so on."""
    channels: dict[str, dict[int, Any]] = {}
    for key in list(fields):
        if len(key) <= MAX_NAME_LENGTH and (match := _SAMPLE.fullmatch(key)):
            channels.setdefault(match[1], {})[int(match[2])] = fields.pop(key)
    return {name: [found.get(i) for i in range(len(found))] for name, found in channels.items()}
