"""Messages as plants really send them. Each is handled, or rejected with its original bytes."""

import json
import math

import msgspec
import numpy as np
import pyarrow as pa
import pytest

from sparecast.schemas.codecs.arrow import to_ipc
from sparecast.schemas.config.plant import Input
from sparecast.streams.pipeline import machine_index
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.update.stage import Update
from support.stages import (
    DAY,
    MINUTE,
    T0,
    by_id,
    event,
    message,
    model,
    plant,
    reading,
    reasons,
    run,
)

CLEAN = [reading(minute) for minute in range(60)]
SERIES = [(T0 + m * MINUTE, 0.5 * math.exp(0.01 * m)) for m in range(60)]
RESULTS = ("health", "demand", "orders")
YEAR = 365 * DAY // MINUTE


def same_as_clean(out):
    return by_id(out, RESULTS) == by_id(run(CLEAN), RESULTS)


def telegraf(time, tag="machine", **fields):
    return message(
        name="vibration", tags={tag: "pump-1", "host": "a"}, fields=fields, timestamp=time
    )


def table(**columns):
    return to_ipc(pa.record_batch(columns))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t, x: message(machine="pump-1", time=t * 10**3, features={"rms": x}),
        lambda t, x: message(machine="pump-1", time=t * 10**6, features={"rms": x, "note": "ok"}),
        lambda t, x: message(machine="pump-1", time=t * 10**9, features={"rms": str(x)}),
        lambda t, x: message(machine="pump-1", time=float(t), features={"rms": x, "k": math.nan}),
        lambda t, x: message(machine="pump-1", time=str(t), rms=x),
        lambda t, x: b"[" + message(machine="pump-1", time=t, features={"rms": x}) + b"]",
        lambda t, x: telegraf(t, rms=x),
        lambda t, x: telegraf(t, rms=x, Quality="OK (0x0)"),
        lambda t, x: telegraf(t, rms=x, Quality="The operation succeeded. StatusGood (0x0)"),
        lambda t, x: b'{"metrics":[' + telegraf(t * 1000, rms=x) + b"]}",
        lambda t, x: f"vibration,host=a,machine=pump-1 rms={x},n=3i {t * 10**9}\n".encode(),
        lambda t, x: f"rms,machine=pump-1 value={x} {t}".encode(),
        lambda t, x: table(machine=["pump-1"], time=[t], rms=[x]),
        lambda t, x: table(machine=["pump-1"], time=pa.array([t], pa.timestamp("s")), rms=[str(x)]),
    ],
)
def test_every_format_gives_the_same_outputs(spell):
    out = run([spell(*point) for point in SERIES])
    assert same_as_clean(out) and not out.rejected


def test_the_plant_file_names_the_tag_of_the_machine():
    messages = [telegraf(t, "asset", rms=x) for t, x in SERIES]
    assert "machine_tag" in run(messages).rejected[0].detail
    assert same_as_clean(
        run(messages, msgspec.structs.replace(plant(), input=Input(machine_tag="asset")))
    )


BAD = [
    (b"", "empty"),
    (b"[]", "empty"),
    (b"\xff\xfe\x00", "not_utf8"),
    (b'{"machine": "pump-\xe9", "time": 1, "features": {"rms": 1}}', "not_utf8"),
    (b"{nonsense", "malformed"),
    (b"two lines\nof prose", "malformed"),
    (b"\xff\xff\xff\xffnot arrow", "malformed"),
    (reading(30.5, math.nan), "bad_value"),
    (reading(30.5, math.inf), "bad_value"),
    (reading(30.5, "high"), "bad_value"),
    (reading(30.5, True), "bad_value"),
    (reading(30.5, 10**400), "bad_value"),
    (message(machine="pump-1", time=T0, features={"rms": None}), "bad_value"),
    (reading(30.5, 0), "out_of_scale"),
    (reading(30.5, -0.2), "out_of_scale"),
    (reading(30.5, 4294967284), "implausible"),
    (reading(30.5, machine="fan-1"), "unknown_machine"),
    (reading(30.5, machine="pump-" + "x" * 300), "too_large"),
    (reading(30.5, machine="pump-\ud800"), "not_utf8"),
    (reading(20), "late"),
    (reading(10 * YEAR, 0.6), "time_jump"),
    (event(10 * YEAR, "installed"), "time_jump"),
    (event(30, "instaled"), "unknown_event"),
    (message(part="baering", time=T0, event="counted", quantity=1), "unknown_part"),
    (message(part="bearing", time=T0, event="counted", quantity=1.5), "bad_value"),
    (message(part="bearing", time=T0, event="received", order="PO-9"), "unknown_order"),
    (message(machine="pump-1", time=T0, features={"peak": 1}), "missing_feature"),
    (message(machine="pump-1", features={"rms": 1}), "missing_field"),
    (message(machine="pump-1", time="2026-03-01T00:30:30", features={"rms": 1}), "bad_time"),
    (telegraf(T0 + 1830, rms=0.6, Quality="StatusBadNotConnected (0x808A0000)"), "bad_quality"),
]


@pytest.mark.parametrize(("bad", "reason"), BAD, ids=range(len(BAD)))
def test_a_bad_message_is_rejected_with_its_bytes_and_spoils_nothing(bad, reason):
    out = run([*CLEAN[:31], bad, *CLEAN[31:]])
    assert [(r.reason, r.original, r.offset) for r in out.rejected] == [(reason, bad, 31)]
    assert same_as_clean(out)


def test_a_tombstone_is_an_empty_message():
    assert reasons(Extract(plant(), 1).process([LocalMessage("t", 0, 0, None, None)])) == ["empty"]


@pytest.mark.parametrize("bad", [reading(30.5, math.nan), reading(30.5, 0), reading(3), b"7"])
def test_a_bad_element_spoils_no_other_in_its_array(bad):
    out = run([b"[" + b",".join([*CLEAN[:31], bad, *CLEAN[31:]]) + b"]"])
    assert [(r.index, r.original) for r in out.rejected] == [(31, bad)]
    assert same_as_clean(out)


def test_a_bad_row_spoils_no_other_in_its_table():
    bad = [("pump-1", T0, math.nan), (None, T0, 1.0), ("pump-1", None, 1.0), ("pump-1", T0, 0.7)]
    rows = [("pump-1", t, x) for t, x in SERIES]
    machine, time, rms = zip(*rows[:31], *bad, *rows[31:], strict=True)
    names = pa.array(machine).dictionary_encode()
    out = run(
        [table(machine=names, time=pa.array(time, pa.timestamp("s", "UTC")), rms=pa.array(rms))]
    )
    assert reasons(out) == ["bad_value", "missing_field", "missing_field", "late"]
    assert json.loads(out.rejected[-1].original)["features"] == {"rms": 0.7}
    assert same_as_clean(out)


def test_exact_duplicates_change_nothing():
    out = run([copy for value in CLEAN for copy in (value, value)])
    assert same_as_clean(out) and out.counts["duplicate"] == 60 and not out.rejected


def test_1_is_the_same_as_1_point_0():
    assert run([reading(0, 1), reading(0, 1.0)]).counts["duplicate"] == 1


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_two_readings_in_one_second_both_count(noise):
    settings = plant(model(noise=noise), publish_every_s=0.0)
    out = run([*CLEAN, reading(59, 0.95), CLEAN[-1]], settings)
    assert out.counts["reading"] == 61 and out.counts["duplicate"] == 1
    first, second = out.health[-2:]
    assert first.time == second.time and first.id != second.id
    assert 0 < second.life_p50_s < first.life_p50_s


FUSED = plant(model(signal={"weights": {"x": 0.5, "y": 0.5}}))


def test_one_readings_features_may_come_in_separate_messages():
    whole = run([telegraf(t, x=v, y=v * 1.1) for t, v in SERIES], FUSED)
    xs, ys = [telegraf(t, x=v) for t, v in SERIES], [telegraf(t, y=v * 1.1) for t, v in SERIES]
    apart = run(
        [m for i in range(0, 60, 3) for m in (*xs[i : i + 3], xs[i], *ys[i : i + 3])], FUSED
    )
    assert by_id(apart) == by_id(whole) and not apart.rejected


def test_a_reading_that_never_completes_is_rejected():
    lone = telegraf(T0, x=0.5)
    out = run([lone, telegraf(T0 + 60, x=0.5), telegraf(T0 + 60.2, y=0.6)], FUSED)
    assert [(r.reason, r.original) for r in out.rejected] == [("missing_feature", lone)]
    assert out.last["pump-1"].signal == pytest.approx(0.55)


def test_features_that_no_model_needs_can_be_ignored():
    settings = msgspec.structs.replace(plant(), input=Input(ignore_features=("temp*",)))
    out = run([*CLEAN, telegraf(T0, temperature=40, Quality="OK (0x0)")], settings)
    assert out.counts["ignored"] == 1 and not out.rejected


def test_a_waveform_gives_the_signal():
    wave = (0.6 * math.sqrt(2) * np.sin(np.arange(256) * math.pi / 8)).tolist()
    flattened = {f"h[{i}]": sample for i, sample in enumerate(wave)}
    for sent in (
        message(machine="pump-1", time=T0, sample_rate=25600, waveforms={"h": wave}),
        telegraf(T0, sample_rate=25600, **flattened),
        table(machine=["pump-1"], time=[T0], sample_rate=[25600], h=[wave]),
    ):
        assert run([sent]).last["pump-1"].signal == pytest.approx(0.6)


def test_readings_spread_over_partitions_are_merged_by_time():
    messages = [LocalMessage("t", i % 4, i, 0, value) for i, value in enumerate(CLEAN)]
    frames = Extract(plant(), 1).process(sorted(messages, key=lambda m: m.partition)).signals
    out = Update(plant(), 0, 1).process([frame for _, frame in frames])
    assert out.health == run(CLEAN).health


def test_a_replacement_reported_hours_late_sets_the_age_and_takes_one_spare():
    new_part = [reading(60 + m, 0.5 * math.exp(0.001 * m)) for m in range(1, 181)]
    late, after = event(60, "installed"), [reading(241, 0.6), reading(250, 0.61)]
    out = run([*CLEAN, *new_part, late, late, *after], plant(on_hand=9))
    assert out.last["pump-1"].age_s == 190 * MINUTE and not out.rejected
    assert (out.demand[0].on_hand, out.demand[-1].on_hand) == (9, 8)


def test_the_first_part_takes_no_spare_even_when_its_event_comes_late():
    out = run([*CLEAN[:5], event(-30, "installed"), *CLEAN[5:]], plant(on_hand=9))
    assert out.demand[-1].on_hand == 9 and out.last["pump-1"].age_s == 89 * MINUTE


def test_a_gap_of_weeks_is_one_long_step():
    out = run([*CLEAN, reading(6 * 7 * 24 * 60, 1.0)])
    assert not out.rejected and out.last["pump-1"].age_s == 42 * DAY
    assert out.demand[-1].time == "2026-04-12T00:00:00Z"


def test_a_real_gap_of_years_costs_one_reading():
    out = run([*CLEAN, reading(2 * YEAR, 1.0), reading(2 * YEAR + 1, 1.01)])
    assert reasons(out) == ["time_jump"] and out.last["pump-1"].signal == 1.01


@pytest.mark.parametrize(("wrong", "lost"), [(10 * YEAR, 0), (-50 * YEAR, 0), (-20 * YEAR, 1)])
def test_a_first_reading_with_a_wrong_year_blocks_nothing(wrong, lost):
    out, clean = run([reading(wrong, 0.5), *CLEAN]), run(CLEAN)
    assert len(out.rejected) == lost
    assert out.last["pump-1"].life_p50_s == pytest.approx(clean.last["pump-1"].life_p50_s, 0.01)
    assert out.last["pump-1"].age_s == 59 * MINUTE
    assert out.demand[-1].time == clean.demand[-1].time


def test_a_time_weeks_ahead_is_given_up_after_three_readings():
    out = run([*CLEAN[:31], reading(60 * 24 * 30, 0.7), *CLEAN[31:]])
    assert reasons(out) == ["late", "late"] and out.last["pump-1"].age_s == 59 * MINUTE
    expected = run(CLEAN).last["pump-1"].life_p50_s
    assert out.last["pump-1"].life_p50_s == pytest.approx(expected, rel=0.05)


def test_a_stuck_sensor_does_not_tighten_the_estimate():
    def after(repeats):
        return run([*CLEAN, *(reading(60 + m, 0.91) for m in range(repeats))])

    early, late = after(3).last["pump-1"], after(100)
    held = late.last["pump-1"]
    assert (held.life_p05_s, held.life_p95_s) == (early.life_p05_s, early.life_p95_s)
    assert (early.sensor, held.sensor, late.demand[-1].stale) == ("ok", "stuck", 1)
    assert late.demand[-1].mean > late.demand[7].mean  # it keeps ageing in the forecast


def test_a_flat_signal_gives_valid_json():
    out = run([reading(m, 0.5) for m in range(3000)], plant(model(noise=0), stuck_after=0))
    last = json.loads(msgspec.json.encode(out.health[-1]), parse_constant=pytest.fail)
    assert last["life_p95_s"] is None and last["life_p05_s"] > DAY


def test_machines_past_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(machine_index, "MAX_MACHINES", 2)
    out = run([reading(m, machine=f"pump-{n}") for m in range(2) for n in range(3)])
    assert reasons(out) == ["too_many_machines"] * 2 and sorted(out.last) == ["pump-0", "pump-1"]
