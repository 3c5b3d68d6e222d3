"""`import` and the console's upload, with a real broker, worker and browser."""

import getpass
import json
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect, sync_playwright

from sparecast.schemas.errors import InputError
from sparecast.streams.kafka.settings import INPUTS, OUTPUTS, Connection
from sparecast.tools.broker.console_process import ConsoleProcess
from sparecast.tools.broker.worker_process import WorkerProcess
from support import program
from support.cluster import QUICK, all_messages, expire, wait_until
from support.commands import call
from support.console import TOKEN, caught_up
from support.deployment import where
from support.imports import write_plant

HEAD = "Beleg;Material;Lager;Datum;Art;Menge\n"
WORDS = ("--column", "event=Art", "--event-word", "WE=received", "--event-word", "WA=issued")


def ago(minutes):
    return f"{datetime.now(UTC) - timedelta(minutes=minutes):%d.%m.%Y %H:%M}"


@pytest.fixture(scope="module")
def site(broker, tmp_path_factory):
    folder, connection = tmp_path_factory.mktemp("imports"), Connection(broker.address, "imports")
    plant = write_plant(folder, stores=True)

    def imported(name, text, *options):
        (folder / name).write_text(text)
        return call("import", folder / name, *options, *where(connection), "--wait", "3m")

    with WorkerProcess(plant, broker.address, prefix=connection.prefix, options=QUICK):
        stock = f"Part,Store,Date,Qty\n6205,north,{ago(90)},4\n6205,south,{ago(90)},5\n"
        said = imported("stock.csv", stock, "--as", "stock")
        assert "6205 in north: the file has 4, Sparecast 5 (-1)" in said and "is booked" in said
        yield connection, plant, imported


def on_hand(connection, store):
    return caught_up(connection).stock.level("6205", store).on_hand


def test_each_document_is_booked_once_even_after_retention(site):
    connection, plant, imported = site
    first = HEAD + f"1;6205;north;{ago(60)};WE;2\n2;6205;north;{ago(60)};WE;2\n"
    options = ("--as", "movements", "--plant", plant)
    with pytest.raises(InputError, match="nothing was sent, since 2 rows cannot be used"):
        imported("lager.csv", first, *options, *WORDS[:2])
    said = imported("lager.csv", first, *options, *WORDS, "--dry-run", "--save", "lager")
    assert "2 new" in said and "dry run" in said and on_hand(connection, "north") == 4
    assert "All of it is booked" in imported("lager.csv", first, "--plant", plant)
    assert json.loads(all_messages(connection, "events")[-1])["by"] == getpass.getuser()
    sheet = f"Machine;Date;rms\nP-1;{ago(50)};0,5\n"
    work = f"WO,Asset,Type,Completed\n7,P-1,serviced,{ago(40)}\n"
    assert "1 new" in imported("route.csv", sheet, "--as", "readings")
    wait_until(lambda: len(caught_up(connection).fleet), "the reading")
    assert "All of it is booked" in imported("work.csv", work, "--as", "work-orders")

    assert expire(connection, *INPUTS, *OUTPUTS, "stock")
    second = first + f"3;6205;north;{ago(30)};WA;1\n"
    assert "3 rows: 1 new, 2 booked before" in imported("lager.csv", second, "--plant", plant)
    assert "1 booked before" in imported("work.csv", work, "--as", "work-orders")
    issue = ("--part", "6205", "--quantity", 1, "--store", "north", "--machine", "P-1")
    assert "Taken" in call("record", "issued", *issue, *where(connection), "--wait", "3m")
    assert on_hand(connection, "north") == 6


def test_an_upload_is_shown_put_right_and_sent_once(site, tmp_path):
    connection, plant, _ = site
    (file := tmp_path / "goods.csv").write_text(HEAD + f"11;6205;south;{ago(20)};<b>WE</b>;3\n")
    options = ("--mappings", str(plant))
    expect.set_options(timeout=120_000)
    with (
        ConsoleProcess(connection, tmp_path / "console.log", TOKEN, options) as console,
        sync_playwright() as playwright,
    ):
        console.await_ready()
        offline = ["--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=offline)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        page.goto(f"{console.address}/import")
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        page.get_by_label("File", exact=True).set_input_files(file)
        page.get_by_role("button", name="Show a preview").click()
        expect(page.get_by_role("alert")).to_contain_text("no column for the type of movement")
        page.get_by_label("Event", exact=True).select_option("Art")
        page.get_by_role("button", name="Read it again").click()
        expect(page.locator("main")).to_contain_text("movement '<b>WE</b>' is not known")
        page.get_by_label("Meanings of its types").fill("*WE*=received")
        page.keyboard.press("Enter")
        page.get_by_label("Your name").fill("Kim")
        expect(page.locator("tbody")).to_contain_text("6205: received 3 in south")
        assert on_hand(connection, "south") == 5
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.get_by_role("button", name="Send 1 new row").click()
        expect(page.locator("main")).to_contain_text("1 row sent")
        wait_until(lambda: on_hand(connection, "south") == 8, "the receipt")
        page.reload()
        expect(page.locator("main")).to_contain_text("Nothing is new")
        browser.close()
    sent = [json.loads(m) for m in all_messages(connection, "events") if b"receipt/11" in m]
    assert [event["by"] for event in sent] == ["Kim"]
