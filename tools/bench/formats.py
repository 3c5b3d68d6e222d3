"""The same readings in other formats than plain JSON, each through the whole worker."""

import io
import json
from collections.abc import Callable, Iterator
from functools import cache
from statistics import median
from typing import Any, NamedTuple

import msgspec
import pyarrow as pa

from ...schemas.codecs.arrow import instants
from ...schemas.codecs.sources.sparkplug_payload import payload_type
from ...schemas.times import format_time
from ...streams.worker.producer import Entry
from ..virtual_plant.batches import is_events
from .harness.deployment import trial
from .harness.script import Script
from .harness.setting import Figure, Setting
from .harness.traffic import Burst, by_partition, one_a_message
from .harness.workload import PUBLISH_STEPS, WEAR, Workload, count_readings

_SIGNAL = WEAR.signal
_AVRO = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "machine", "type": "string"},
        {"name": "time", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": _SIGNAL, "type": "double"},
    ],
}
_json = msgspec.json.encode


class Format(NamedTuple):
    """`write` makes a key and a message of a machine, an instant and a value."""

    label: str
    write: Callable[[str, int, float], Entry]
    source: str = ""  # its keys; with none, it goes to the input topic
    package: str | None = None  # that it needs, of an extra


def _plain(machine: str, time: int, value: float) -> Entry:
    record = {"machine": machine, "time": format_time(time), "features": {_SIGNAL: value}}
    return machine.encode(), _json(record)


def _flat(machine: str, time: int, value: float) -> Entry:
    record = {"machine": machine, "time": format_time(time), _SIGNAL: value, "site": "north"}
    return machine.encode(), _json(record)


def _telegraf(machine: str, time: int, value: float) -> Entry:
    tags = {"id": f"ns=2;s={machine}.RMS", "machine": machine}
    fields = {"Quality": "OK (0x0)", _SIGNAL: value}
    metric = {"fields": fields, "name": "condition", "tags": tags, "timestamp": time}
    return machine.encode(), _json(metric)


def _line(machine: str, time: int, value: float) -> Entry:
    line = f'condition,machine={machine} {_SIGNAL}={value!r},Quality="OK (0x0)" {time}000\n'
    return machine.encode(), line.encode()


def _nested(machine: str, time: int, value: float) -> Entry:
    record = {"asset": {"id": machine}, "ts": format_time(time), "vib": {"overall": value}}
    return machine.encode(), _json(record)


def _avro(machine: str, time: int, value: float) -> Entry:
    import fastavro

    stream = io.BytesIO()
    record = {"machine": machine, "time": time, _SIGNAL: value}
    fastavro.schemaless_writer(stream, _avro_schema(), record)
    return machine.encode(), b"\0\0\0\0\1" + stream.getvalue()


@cache
def _avro_schema() -> Any:
    import fastavro

    return fastavro.parse_schema(_AVRO)


def _sparkplug(machine: str, time: int, value: float) -> Entry:
    # In µs, not the specification's ms, so that the outputs are those of the other formats.
    metric = {"name": _SIGNAL, "timestamp": time, "datatype": 10, "double_value": value}
    payload = payload_type()[0](timestamp=time, metrics=[metric])
    return f"spBv1.0/plant/DDATA/edge/{machine}".encode(), payload.SerializeToString()


_NESTED = f'machine = "asset.id"\ntime = "ts"\nfeatures = {{ {_SIGNAL} = "vib.overall" }}'
FORMATS = {
    "plain": Format("Plain JSON", _plain),
    "flat": Format("Flat JSON with an extra key", _flat),
    "telegraf": Format("Telegraf JSON", _telegraf),
    "line_protocol": Format("Line protocol", _line),
    "nested": Format("Nested JSON through a source", _nested, _NESTED),
    "avro": Format("Avro", _avro, 'format = "avro"\nschema = "../reading.avsc"', "fastavro"),
    "sparkplug": Format("Sparkplug B", _sparkplug, 'format = "sparkplug"'),
}
_BINARY = ("avro", "sparkplug")


def formats(setting: Setting) -> Iterator[Figure]:
    """One worker gets ten minutes of the plant in each format in turn, one reading a message."""
    keys = [
        k for k, f in FORMATS.items() if not f.package or setting.has(f.package, f"{k}_per_cpu_s")
    ]
    rates: dict[str, list[float]] = {}
    # The first turn has the day's stock review, and does not count.
    turns = ["plain", *keys * setting.rounds]
    for key, rate in list(zip(turns, _rates(setting, turns), strict=True))[1:]:
        rates.setdefault(key, []).append(rate)
    typical = {key: median(rounds) for key, rounds in rates.items()}
    ratios = {key: rate / typical["plain"] for key, rate in typical.items()}
    ratio = min(ratios[key] for key in keys if key not in ("plain", *_BINARY))
    yield Figure("slowest_format_vs_plain", "The slowest text format against plain, ×", ratio, 0.65)
    for key in _BINARY:
        if key not in keys:
            setting.missing[f"{key}_vs_plain"] = setting.missing[f"{key}_per_cpu_s"]
        yield Figure(
            f"{key}_vs_plain", f"{FORMATS[key].label} against plain, ×", ratios.get(key), 0.4
        )
    for key, form in FORMATS.items():
        yield Figure(f"{key}_per_cpu_s", f"{form.label}: readings per CPU-second", typical.get(key))
        if key in keys:
            yield Figure(f"{key}_rounds", "  in each round", rates[key])


def _rates(setting: Setting, turns: list[str]) -> list[float]:
    """Readings per CPU-second in each turn, if all the outputs are right."""
    workload = Workload(setting.machines, PUBLISH_STEPS * len(turns))
    opening, timed = workload.tables()
    # A source's topic has no order with the events' topic, so the outputs could differ.
    readings = [table for table in timed if not is_events(table)]
    script = Script(workload.plant(setting.model), opening, readings)
    sources = {key: FORMATS[key].source for key in turns if FORMATS[key].source}
    (setting.folder / "reading.avsc").write_text(json.dumps(_AVRO))
    rates = []
    with trial(setting, script.plant) as run:
        topics = {key: run.add_source(key, keys) for key, keys in sources.items()}
        run.open(one_a_message(opening))
        for number, key in enumerate(turns):
            setting.show(f"Formats, {number + 1} of {len(turns)}: {FORMATS[key].label}")
            tables = readings[number * PUBLISH_STEPS :][:PUBLISH_STEPS]
            cpu_s = run.measure_running(_bursts(tables, FORMATS[key]), topics.get(key, "readings"))
            rates.append(count_readings(tables) / cpu_s)
        run.stop()
        script.check(run.connection)
    return rates


def _bursts(tables: list[pa.RecordBatch], form: Format) -> Iterator[Burst]:
    for table in tables:
        yield [
            list(map(form.write, names.to_pylist(), instants(times).tolist(), values.to_pylist()))
            for part in by_partition(table)
            for names, times, values in [(part["machine"], part["time"], part[_SIGNAL])]
        ]
