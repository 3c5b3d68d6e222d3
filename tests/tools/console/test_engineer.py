"""An engineer's day and its mistakes, through the console's pages and the real stages."""

import pytest

from sparecast.schemas.records.events import EVENTS, EventType
from sparecast.streams.pipeline.in_memory import Pipeline
from support import register
from support.console import serving
from support.console_plant import Desk, plant
from support.records import at, instant

PUMP = "/machine?name=p1"


@pytest.fixture
def desk(tmp_path):
    with plant(tmp_path, on_hand=5) as desk:
        yield desk


def typed(hour):
    return at(hour)[:-1]


def replaced(desk):
    return [r.time for r in desk.client.state.fleet.of_machine("p1")[0].replacements]


def condition(desk):
    health = desk.health("p1")
    return [health[key] for key in ("stage", "action", "installed_at")], round(health["age_s"], -2)


def test_the_same_replacement_from_a_reopened_form_is_asked_about(desk):
    first = desk.enter(PUMP, "installed", time=typed(-72))
    question, _ = desk.asked(desk.open(PUMP, "installed"))
    assert f"as entry {first}. This one would take a further spare" in question
    again = desk.post({"machine": "p1", "event": "installed"}).json
    assert "entered_before" in again["warnings"]
    desk.undo(PUMP, again["id"])
    assert desk.stock()[0] == 4


def test_a_late_replacement_is_one_row_on_its_date_and_undo_gives_all_back(desk):
    before, earlier = condition(desk), replaced(desk)
    entry = desk.enter(PUMP, "installed", time=typed(-72))
    assert replaced(desk) == [*earlier, instant(-72)] and desk.stock()[0] == 4
    assert "Installed12 Jan 2027" in desk.text(PUMP)
    desk.undo("/part?name=bearing", entry)
    assert (condition(desk), replaced(desk), desk.stock()[0]) == (before, earlier, 5)


def test_a_replacement_says_what_it_took_from_the_shelf(desk):
    desk.enter(PUMP, "installed")
    assert "-1 on hand" in desk.text(PUMP)
    desk.enter("/machine?name=fan", "installed")
    assert "took none from stock" in desk.text("/machine?name=fan")


def test_a_replacement_from_before_a_failure_leaves_it_failed(desk):
    desk.enter(PUMP, "failed")
    desk.enter(PUMP, "installed", time=typed(-72))
    assert desk.health("p1")["stage"] == "failed" and "bearing failed" in desk.text(PUMP)


def test_a_replacement_dated_ahead_or_long_ago_is_asked_about_and_can_be_undone(desk):
    before, form = condition(desk), desk.open(PUMP, "installed")
    assert "101 years ago" in desk.asked(form, time="1926-01-15T08:00")[0]
    question, yes = desk.asked(form, time=typed(9))
    assert "9 hours ahead" in question
    desk.send(form, **yes)
    desk.undo(PUMP, form[1]["id"])
    assert not desk.read(2, p1=98.1, p2=98.1, p3=98.1).rejected
    assert condition(desk)[0] == before[0] and desk.stock()[0] == 5


@pytest.mark.parametrize(
    "steps",
    [
        {"failed": "failed", "stopped": "failed stopped"},
        {"stopped": "stopped", "failed": "failed stopped", "started": "failed"},
    ],
)
def test_a_failure_and_a_stop_each_show(desk, steps):
    for event, shown in steps.items():
        desk.enter(PUMP, event)
        badges = desk.client.get(PUMP).body.partition("<h2>")[2].partition("</h2>")[0]
        assert [word for word in ("failed", "stopped") if f">{word}<" in badges] == shown.split()


@pytest.mark.parametrize("event", ["acknowledged", "serviced", "dismissed"])
def test_an_answer_to_advice_shows_until_it_is_undone(desk, event):
    entry = desk.enter(PUMP, event, note="On the morning round")
    assert f"{event.capitalize()}15 Jan 2027" in desk.text(PUMP)
    assert "On the morning round" in desk.text("/events")
    desk.undo(PUMP, entry)
    assert f"{event.capitalize()}15 Jan" not in desk.text(PUMP)


def test_an_overhaul_replaces_every_component_and_is_undone_as_one(desk):
    def dates():
        return [health["installed_at"] for health in desk.items("machines?machine=p3")]

    desk.post({"part": "seal", "event": "counted", "quantity": 3})
    before, page = dates(), "/machine?name=p3"
    entry = desk.enter(page, "installed", "component=%2A")
    assert len(set(dates()) - set(before)) == 1 and len(dates()) == 2
    assert (desk.stock()[0], desk.stock("seal")[0]) == (4, 2) and "-2 on hand" in desk.text(page)
    desk.undo(page, entry)
    assert (dates(), desk.stock()[0], desk.stock("seal")[0]) == (before, 5, 3)


def test_an_installation_date_takes_no_spare(desk):
    desk.post({"part": "seal", "event": "counted", "quantity": 3})
    page = "/machine?name=fan"
    desk.enter(page, "installed", "spare=false", time="2026-10-09T08:00")
    assert desk.health("fan")["installed_at"] == "2026-10-09T08:00:00Z"
    assert desk.stock("seal")[0] == 3 and "No replacement" in desk.text(page)


def test_a_new_event_of_the_catalogue_has_a_form(desk, monkeypatch):
    kind = EventType(("part",), "Scrap", "They are thrown away.", "Scrap", ("quantity", "until"))
    monkeypatch.setitem(EVENTS, "scrapped", kind)
    desk.busy, link = True, "/record/scrapped?part=seal"
    form = desk.client.get(link)
    assert "They are thrown away" in form.text and 'type="date"' in form.body
    assert desk.send((link, form.fields()), quantity=2, until="2027-02-01").status == 303
    assert "2 × seal scrapped (until 1 Feb 2027)" in desk.text("/events")


def test_the_replacement_of_a_position_with_no_model_is_one_entry(tmp_path):
    settings, _ = register.load(tmp_path)
    with serving() as client:
        client.state.use(settings)
        desk = Desk(client, Pipeline(settings))
        desk.work({"machine": "pump-1", "time": at(0), "motor_de": 1.0, "motor_nde": 1.0})
        job = {"machine": "pump-1", "event": "installed", "component": "seal", "id": "job"}
        assert desk.post(job).status == 202 and desk.stock("SEAL")[0] == 4
        for page in ("/events", "/machine?name=pump-1", "/part?name=SEAL"):
            answer = client.get(page)
            assert len(answer.links("/record/reversed")) == 1, page
            assert "pump-1 seal replaced" in answer.text and "-2 on hand" in answer.text
        desk.undo("/part?name=SEAL", "job")
        assert desk.stock("SEAL")[0] == 6 and client.state.journal.count() == 2
