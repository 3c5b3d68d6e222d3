import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparecast.schemas.config.component import inline_component
from sparecast.schemas.config.model import Model
from sparecast.schemas.config.plant import Plant
from sparecast.schemas.records.inputs import MachineEvent
from sparecast.streams.kafka.compacted.latest import Copies, Entered, decode_copy
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.tools.projection.worth import Worth
from sparecast.tools.report.sections.view import View
from sparecast.tools.report.sections.worth import account
from support.console import serving
from support.deployment import MODEL
from support.records import HOUR, at, demand, health, instant, projected, stock

DAY, YEAR = 24, 8766
COSTS = {"planned": 400, "failure": 6000, "unit": 50}
PLANT = Plant.of(inline_component(msgspec.convert(MODEL, Model), "bearing", costs=COSTS))


def entry(machine, event, day, **fields):
    made = MachineEvent(machine, instant(day * DAY), event, id=f"{machine}-{event}-{day}", **fields)
    return Entered(topic="events", partition=0, offset=0, index=0, of_machine=made)


def called(machine, day):
    advice = {"stage": "degrading", "action": "order", "order_at": at(day * DAY)}
    return [health(machine, 0), health(machine, day * DAY, **advice)]


def renewed(machine, day, **fields):
    new = health(machine, day * DAY, age_s=0.0, installed_at=at(day * DAY), event="x")
    return [entry(machine, "installed", day, **fields), new]


def plant(*records):
    """A year of these records."""
    state = projected(health("sound", 0), *records, health("sound", YEAR), demand(YEAR))
    state.use(PLANT)
    return state


RECORDS = [
    *(*called("caught", 10), entry("caught", "removed", 40), *renewed("caught", 40)),
    *(*called("late", 20), entry("late", "failed", 30), *renewed("late", 35)),
    *(health("sudden", 0), entry("sudden", "failed", 50), *renewed("sudden", 50, emergency=True)),
    *(health("aged", 0), *renewed("aged", 60)),
    *(*called("passing", 70), health("passing", 75 * DAY)),
    *(*called("normal", 80), entry("normal", "dismissed", 81)),
    health("normal", 81 * DAY, dismissed_at=at(81 * DAY), event="x"),
    *(*called("greased", 90), health("greased", 91 * DAY, serviced_at=at(91 * DAY), event="x")),
    *(health("slip", 0), entry("slip", "failed", 95)),
    entry("slip", "reversed", 96, reverses="slip-failed-95"),
    entry("unwatched", "failed", 97),
    *called("open", 100),
]


def test_each_life_and_call_counts_once_as_what_it_was():
    state = plant(*RECORDS, demand(5 * DAY, on_hand=3), demand(45 * DAY, on_hand=1))
    days = [
        (c.machine, c.kind, c.warning_s and c.warning_s / HOUR / DAY) for c in Worth(state).cases
    ]
    assert days == [
        ("late", "warned", 10),
        ("caught", "caught", 30),
        ("sudden", "missed", None),
        ("aged", "other", None),
        ("passing", "false", None),
        ("normal", "false", None),
        ("greased", "serviced", None),
    ]
    found = account(View(state, state.plant_time()))
    total = found.total
    assert (total.warning_s, total.fitted, total.emergencies) == (20 * DAY * HOUR, 4, 1)
    assert total.service == 0.5  # one was bought at once, and one machine waited five days
    values = [(period.name, period.stock_value) for period in found.periods[:-4:-1]]
    assert values == [("Jan 2027", 150), ("Feb 2027", 150), ("Mar 2027", 50)]
    assert sum(period.cases.total() for period in found.periods) == len(days)


def test_the_compacted_copies_give_the_same_cases():
    copies, rebuilt = Copies(), plant(*(r for r in RECORDS if isinstance(r, Entered)))
    copies.take(Outputs(health=[r for r in RECORDS if not isinstance(r, Entered)]))
    for key, value in copies.release(1)[0]:
        rebuilt.add(decode_copy(key, value), is_copy=True)
    opened = stock(demand(YEAR), opened=at(0))  # stands in for the first readings
    rebuilt.add(opened)
    rebuilt.commit()
    assert Worth(rebuilt).cases == Worth(plant(*RECORDS)).cases


def test_money_saved_needs_the_earlier_rate_and_is_bounded_by_it():
    worth = Worth(plant(*RECORDS))
    assert "before they were monitored" in worth.saving()
    assert worth.saving(10).amount == 6000 - 400
    assert worth.saving(2.5).amount == pytest.approx(3000 - 400)
    assert worth.saving(1).amount == -400  # more have failed than used to

    earlier = [entry("aged", "installed", -365.25)]
    for day in (-300, -200, -100):
        earlier += [entry("aged", "failed", day), entry("aged", "installed", day + 1)]
    assert Worth(plant(*earlier, *RECORDS)).saving()[:3] == pytest.approx((3, 18000, 12000))
    assert "plant file" in Worth(projected(*RECORDS)).saving(3)


@settings(max_examples=25)
@given(caught=st.integers(1, 12), failed=st.integers(0, 3), before=st.floats(0, 20))
def test_no_number_of_catches_saves_more_than_failures_used_to_cost(caught, failed, before):
    records = [r for n in range(caught) for r in (*called(f"c{n}", 9), *renewed(f"c{n}", 20))]
    records += [r for n in range(failed) for r in (health(f"f{n}", 0), entry(f"f{n}", "failed", 9))]
    assert Worth(plant(*records)).saving(before).amount <= max(before - failed, 0) * 6000


def test_the_page_labels_the_estimate_and_states_its_assumption():
    with serving(health("sound", 0), *(r for r in RECORDS if not isinstance(r, Entered))) as client:
        for record in (*(r for r in RECORDS if isinstance(r, Entered)), demand(YEAR)):
            client.state.add(record)
        client.state.use(PLANT)
        client.state.commit()
        assert "Money saved: no estimate" in client.get("/worth").text
        text = " ".join(client.get("/worth?before=10").text.split())
        assert "Money saved, an estimate: 5,600" in text and "10 failures a year, as given" in text
        assert [client.get(f"/worth?before={v}").status for v in ("-1", "nan", "x")] == [400] * 3
