"""Each form and its undo in Chromium, against a real broker and worker.

The tests share one plant, and each leaves it as it found it.
"""

import pytest
from playwright.sync_api import expect

from sparecast.schemas.records.events import EVENTS
from sparecast.streams.kafka.settings import Connection
from sparecast.tools.broker.console_process import ConsoleProcess
from sparecast.tools.broker.worker_process import WorkerProcess
from sparecast.tools.console.pages.routes import PAGES, SHEETS
from sparecast.tools.console.people import tokens
from support.browser import Visitor, chromium
from support.cluster import read_topic, wait_until
from support.console import NO_GRACE
from support.deployment import send
from support.two_stores import history, write_two_stores

BEARING, SEAL, MOTOR = (f"/part?name={name}" for name in ("bearing", "seal", "motor"))
PUMP = "/machine?name=pump-12"
# The page, the button, what is typed, and a figure of the page as it is afterwards.
FORMS = {
    "approved": (BEARING, "Approve", {"quantity": 3}, "On order3"),
    "declined": (BEARING, "Decline", {"until": "2027-02-01"}, "declined until 1 Feb 2027"),
    "placed": (BEARING, "Own purchase", {"ref": "PO-2", "quantity": 9}, "On order9"),
    "received": (MOTOR, "Other receipt", {"quantity": 2}, "On hand2"),
    "counted": (SEAL, "Count: seal", {"store": "south", "quantity": 5}, "On hand5"),
    "issued": (SEAL, "Issue", {"store": "south", "quantity": 2}, "On hand4"),
    "transferred": (SEAL, "Record the move", {}, "On hand5"),
    "acknowledged": (PUMP, "Acknowledge", {}, "Acknowledged15 Jan"),
    "serviced": (PUMP, "Serviced", {}, "Serviced15 Jan"),
    "dismissed": (PUMP, "Dismiss", {"note": "<b>Normal</b>"}, "Dismissed15 Jan"),
    "failed": (PUMP, "Failed", {}, "Life leftnone"),
    "removed": (PUMP, "Removed", {}, "bearing idle"),
    "installed": (PUMP, "Replaced", {"time": "2027-01-14T23:30"}, "Installed14 Jan 2027"),
    "stopped": (PUMP, "Record a stop", {}, "The machine is stopped"),
}
OTHERS = {"price", "started", "cancelled", "sent_for_repair", "repaired", "scrapped", "reversed"}


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    folder, connection = tmp_path_factory.mktemp("browser"), Connection(broker.address, "browser")
    token = tokens.add(folder / "tokens.json", "stores", ["buy", "maintain"])
    options = ("--clock", "plant", "--tokens", str(folder / "tokens.json"))
    send(connection, "readings", history(), partition=0)
    with (
        WorkerProcess(write_two_stores(folder), broker.address, prefix="browser", options=NO_GRACE),
        ConsoleProcess(connection, folder / "console.log", options=options) as console,
        chromium() as browser,
    ):
        wait_until(lambda: "3 spares to order, 1 spare to move" in console.get("/")[1], "advice")
        yield Visitor(browser, console.address, token), token, connection
    assert "Traceback" not in console.child.output()


@pytest.fixture
def user(site):
    yield site[0]
    assert not site[0].complaints


def shows(user, text, present=True):
    figures = expect(user.page.locator("main > :not(#notices, #events)").filter(has_text=text))
    figures.not_to_have_count(0) if present else figures.to_have_count(0)


def test_every_event_is_tried():
    assert {*FORMS, *OTHERS} == set(EVENTS)


@pytest.mark.parametrize("event", FORMS)
def test_a_form_takes_effect_until_it_is_undone(user, event):
    path, button, typed, figure = FORMS[event]
    user.page.goto(path)
    shows(user, figure, present=False)
    user.enter(button, **typed)
    shows(user, figure)
    user.undo(event)
    shows(user, figure, present=False)


@pytest.mark.parametrize(
    ("button", "typed", "figure"),
    [
        ("Record an overhaul", {}, "Installed15 Jan 2027"),
        ("Give the date", {"time": "2027-01-05T08:00"}, "Installed5 Jan 2027"),
    ],
)
def test_an_overhaul_and_a_date_of_installation_are_undone(user, button, typed, figure):
    user.page.goto("/machine?name=S-2")
    user.enter(button, **typed)
    shows(user, figure)
    user.undo()
    shows(user, figure, present=False)


def test_a_price_is_taken_and_undone(user):
    user.page.goto(BEARING)
    user.enter("Price", price=150)
    user.undo("price")
    expect(user.page.locator("#events tbody tr").nth(1)).to_contain_text("(price 150)")
    expect(user.page.locator("#events tbody tr").nth(1)).to_contain_text("undone")


def test_a_stopped_machine_starts_again(user):
    user.page.goto("/machine?name=S-1")
    user.enter("Record a stop")
    user.enter("Record a start")
    shows(user, "The machine is stopped", present=False)
    user.undo("started")
    shows(user, "The machine is stopped")
    user.undo("stopped")


def test_an_order_comes_in_part_and_a_form_that_is_sent_twice_counts_once(user, site):
    user.page.goto(BEARING)
    user.enter("Place", ref="PO-1", supplier="Acme", quantity=4, due="2027-01-16")
    user.page.goto("/orders?show=all&q=acme")
    user.follow("Receive")
    user.fill(quantity=1)
    user.page.get_by_role("button", name="Receive spares").dblclick()
    expect(user.notices).to_contain_text("taken")
    user.page.go_back()
    user.send(outcome="counts once")
    for text in ("part received", "PO-1, Acme", "Promised 16 Jan 2027", "1 came on 15 Jan 2027"):
        shows(user, text)
    user.enter("Cancel")
    shows(user, "1 received, 3 cancelled of 4")
    user.page.goto(BEARING)
    for event in ("cancelled", "received", "placed"):
        user.undo(event)
    shows(user, "Advised2")
    assert {order["by"] for order in read_topic(site[2], "orders")} == {"stores"}


def test_a_motor_goes_to_repair_and_comes_back_or_is_scrapped(user):
    user.page.goto("/machine?name=mill-1")
    user.enter("Removed")
    user.page.goto("/repairs")
    user.enter("Send for repair", ref="R-1", due="2027-01-20")
    expect(user.page.locator("#away")).to_contain_text("20 Jan 2027")
    for button, event in (("Return from repair", "repaired"), ("Scrap", "scrapped")):
        user.enter(button)
        shows(user, "R-1", present=False)
        user.undo(event)
    user.undo("sent for repair")
    expect(user.page.locator("#waiting")).to_contain_text("1 × motor")
    user.page.goto("/machine?name=mill-1")
    user.undo("removed")


@pytest.mark.parametrize(
    ("path", "button", "event", "rows"),
    [
        ("/advice", "Approve the", "approved", 2),
        ("/advice", "Decline the", "declined", 2),
        ("/maintenance?q=pump", "Acknowledge the", "acknowledged", 2),
    ],
)
def test_many_are_answered_at_once_and_each_can_be_undone(user, path, button, event, rows):
    user.page.goto(path)
    ticks = user.page.locator(".tick input")
    expect(ticks).to_have_count(rows)
    user.page.get_by_label("Tick all").check()
    user.send(button, f"{rows} entries: {rows} taken")
    expect(ticks).to_have_count(0)
    user.notices.locator("summary").press("Enter")
    user.undo(event)
    expect(user.page.locator("#sheet tbody tr")).to_have_count(1)
    user.page.goto(f"/events?event={event}")
    user.undo(event)


def test_a_quantity_typed_in_a_row_ticks_it_and_reaches_its_form(user):
    user.page.goto("/advice?q=bearing")
    user.page.get_by_label("Quantity of bearing").fill("5")
    expect(user.page.get_by_label("Tick bearing")).to_be_checked()
    user.page.get_by_label("Note").press("Enter")  # which sends nothing
    user.follow("Place")
    expect(user.page.get_by_label("Quantity")).to_have_value("5")


def test_a_count_sheet_is_typed_by_keyboard_and_outlasts_its_session(user, site):
    page = user.page
    page.goto("/count")
    page.get_by_label("Count of bearing").focus()
    page.keyboard.type("70\n\n1\n")  # the motor is left out
    page.context.clear_cookies()
    with page.expect_navigation():
        page.keyboard.press("Enter")
    user.sign_in(site[1])
    user.send(outcome=None)
    expect(page.get_by_role("alert")).to_contain_text("70 are counted, but 0 are booked")
    page.get_by_label("Count of bearing").fill("7")
    user.send(outcome=None)
    user.send("Yes, record it", "2 entries: 2 taken")
    expect(page.locator("[data-label=Booked]")).to_have_text(["7", "0", "1"])
    page.goto("/events?event=counted")
    for _ in range(2):
        user.undo("counted")
    page.goto("/count")
    expect(page.locator("[data-label=Booked]")).to_have_text(["0", "0", "0"])


def test_a_phone_shows_all_that_a_wide_screen_does(user):
    words = """() => [...document.querySelectorAll("main :is(td, dd, p)")]
        .filter((cell) => cell.checkVisibility() && cell.innerText).map((cell) => cell.innerText)"""
    cut_off = """() => [document.documentElement, ...document.querySelectorAll(".scroll")]
        .some((box) => box.scrollWidth > box.clientWidth)"""
    named = {"/machine": PUMP, "/part": SEAL, "/orders": "/orders?show=all"}
    for path in (*PAGES, *SHEETS, "/record/transferred?part=seal"):
        user.page.set_viewport_size({"width": 1280, "height": 720})
        assert user.page.goto(named.get(path, path)).ok
        wide = user.page.evaluate(words)
        user.page.set_viewport_size({"width": 360, "height": 700})
        assert user.page.evaluate(words) == wide and not user.page.evaluate(cut_off), path
    user.page.set_viewport_size({"width": 1280, "height": 720})


def test_a_count_sheet_prints_without_the_menu_and_the_buttons(user):
    user.page.goto("/count")
    user.page.emulate_media(media="print")
    shown = [user.page.locator(s).is_visible() for s in ("table", "header", ".bar-of-sheet")]
    user.page.emulate_media(media="screen")
    assert shown == [True, False, False]
