"""Who may upload what, and that only what was shown is sent."""

import re

import httpx
import pytest

from sparecast.tools.imports import importer
from sparecast.tools.projection.journal.index import Journal, Outcome
from support.console import TOKEN, Answer, serving


@pytest.fixture
def console(site, monkeypatch):
    """Gives `post(**fields)`, and the list of the events that were sent."""
    sent = []
    monkeypatch.setattr("sparecast.tools.console.import_routes._PATIENCE_S", 0)
    monkeypatch.setattr("sparecast.tools.console.import_routes.send", lambda *a: sent.extend(a[2]))
    with serving(plant_clock=False) as client:
        client.state.use(site.plant)
        client.topic.connection = None
        key = client.sign_in(TOKEN).get("/import").fields()["key"]

        def post(text, name="stock.csv", **fields):
            data, files = {"key": key, "kind": "stock"} | fields, {"file": (name, text.encode())}
            address = f"http://{client.address}/import"
            done = httpx.post(
                address, data=data, files=files, headers=client.headers, timeout=60, trust_env=False
            )
            return Answer(done.status_code, done.headers, done.text)

        yield post, sent


def seal(answer):
    return re.search(r'name="send" value="(\w+)"', answer.body)[1]


def test_only_what_was_shown_is_sent(console):
    post, sent = console
    shown = post("Part,Qty\n6205,3\n")
    assert "6205: the file has 3, Sparecast 5 (-2)" in shown.text
    assert "Nothing was sent" in post("Part,Qty\n6205,30\n", send=seal(shown)).text and not sent
    assert "1 row sent" in post("Part,Qty\n6205,3\n", send=seal(shown)).text
    assert [(event.quantity, event.by) for event in sent] == [(3, "console")]


def test_a_fault_holds_all_back_until_that_is_overruled(console):
    post, sent = console
    shown = post(text := "Part,Qty\n6205,3\nseal,many\n")
    assert "line 3: 'many' in column 'Qty' is no number" in shown.text
    assert "Nothing was sent" in post(text, send=seal(shown)).text and not sent
    post(text, send=seal(shown), partial="on")
    assert len(sent) == 1


def test_a_file_that_cannot_be_read_offers_its_headers_and_shows_no_path(console):
    post, sent = console
    answer = post("Teil,Anzahl,Date\n6205,3,2026-03-02\n", name="C:\\exports/../bestand.csv")
    assert answer.status == 422 and '<option value="Teil">' in answer.body
    assert "Nothing has been sent yet. bestand.csv: has no column for the part" in answer.text
    assert post("Part,Qty\n6205,3\n", key="stale").status == 403 and not sent


def test_old_work_is_no_fault(console, monkeypatch):
    post, _ = console
    monkeypatch.setattr(Journal, "outcome", lambda *_: Outcome("rejected", "late", "overtaken"))
    text = "Machine,Finished,Activity,Work order\nP-1,2026-02-01,failed,W1\n"
    shown = post(text, kind="work-orders")
    monkeypatch.setattr(importer, "entries_of", lambda event, _: [event])
    said = post(text, kind="work-orders", send=seal(shown)).text
    assert "1 event too old to change" in said and "rejected" not in said
