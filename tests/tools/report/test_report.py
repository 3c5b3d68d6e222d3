import re
from html.parser import HTMLParser

import msgspec
import pytest

from sparecast.schemas.records.outputs import ForecastScore
from sparecast.tools.projection.batch import KINDS
from sparecast.tools.report.page import write_report
from sparecast.tools.report.sections.rejections import CURES
from support import ROOT, sparecast
from support.records import (
    at,
    demand,
    health,
    instant,
    order,
    projected,
    rejected,
    still_open,
    stock,
)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def page_of(tmp_path, *records, **options):
    write_report(projected(*records), tmp_path / "report.html", **options)
    return Page(tmp_path / "report.html")


def test_the_command_leads_with_what_to_do_and_counts_each_id_once(tmp_path):
    records = [
        *(health("sound", hour) for hour in range(5)),
        health("worn", 4, 6.0, stage="degrading", action="replace", replace_at=at(7), signal=7.5),
        *(demand(4), order(4, 2), rejected(1)),
    ]
    for name, kind in KINDS.items():
        own = [record for record in records if isinstance(record, kind)]
        (tmp_path / f"{name}.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(own * 2))
    done = sparecast("report", tmp_path, "-o", tmp_path / "report.html")
    assert "2 spares to order, 1 part to replace" in done.stdout
    page = Page(tmp_path / "report.html")
    expected = [
        "2 × bearing",
        "Two pumps are wearing.",
        "The signal is 7.5 against a threshold of 9. About 6 hours of life left (3 to 12 hours).",
        "1inputs rejected",
        "Machines by urgency",
        "Demand against stock",
    ]
    places = [page.text.index(text) for text in expected]
    assert places == sorted(places)
    assert page.attributes.count(("role", "img")) == 4
    (tmp_path / "orders.jsonl").write_text('\n{"id": 1')
    failed = sparecast("report", tmp_path, "-o", tmp_path / "report.html", status=2)
    assert "orders.jsonl, line 2" in failed.stderr
    assert "sparecast run" in sparecast("report", tmp_path / "none", status=2).stderr


def test_names_stay_text_and_the_page_loads_nothing(tmp_path):
    name = '"><script>alert(1)</script><img src=x onerror=a>$\\frac{$&amp;'
    page = page_of(
        tmp_path,
        health(name, 1, part=name, action="replace"),
        health("\u202e\x00", 1),
        demand(1, name),
        order(1, 1, name, name, [name]),
        rejected(0, name, name),
        note=name,
    )
    assert page.text.count(name) >= 10 and "\\u202e\\x00" in page.text
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert not [key for key, _ in page.attributes if key.startswith("on") or key == "src"]
    assert all(value.startswith("#") for key, value in page.attributes if key.endswith("href"))
    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "://" not in source and "@import" not in source


def test_open_orders_come_from_the_records_and_are_never_guessed(tmp_path):
    orders = [order(1, 5), order(2, 2), order(3, 1), order(40, 7)]
    listed = [still_open(orders[0], 4, "chase"), still_open(orders[2], 1)]
    review = demand(40, on_order=5, open_orders=listed)

    def states(*records):
        lines = projected(*orders, *records).stock.order_lines()
        return [(line.status, line.purchase.quantity) for line in lines]

    assert states(review) == [("new", 7), ("awaited", 1), ("closed", 0), ("chase", 4)]
    text = page_of(tmp_path, *orders, review).text
    assert "7 spares to order, 1 order to chase" in text and "15 hours late" in text
    assert states(demand(45, on_order=7, open_orders=[still_open(orders[3], 7)]))[0] == ("new", 7)
    received = stock(review, on_hand=11, open_orders=listed[1:])
    assert states(review, received) == [("closed", 0), ("awaited", 1), *[("closed", 0)] * 2]
    assert states(review, stock(demand(39), open_orders=listed)) == states(review)
    of_first_release = demand(40, on_order=5)
    assert states(of_first_release) == [("new", 7), *[("unknown", 0)] * 3]
    assert "which orders hold 5" in page_of(tmp_path, *orders, of_first_release).text


def test_each_component_has_a_history_that_goes_on_from_the_first_releases_records(tmp_path):
    records = [health("m", 1), health("m", 2, component="bearing")]
    records += [health("m", 2, 5.0, component="seal_de", part="seal", action="replace")]
    outputs = projected(*records)
    assert [(c.name, c.time) for c in outputs.fleet.select(sort="urgency")] == [
        ("seal_de", instant(2)),
        ("bearing", instant(2)),
    ]
    assert outputs.fleet.of_machine("m")[0].rows()[0][0] == instant(1)
    text = page_of(tmp_path, *records).text
    assert "1 machine with 2 components" in text and "m seal_de" in text and "Takes seal" in text


def test_a_parts_score_is_shown_and_a_far_date_has_no_minutes(tmp_path):
    figures = {"reviews": 40, "expected": 1.6, "needed": 3.5, "bias": -0.54, "coverage": 0.7}
    score = ForecastScore(**figures, service_asked=0.95, service_achieved=0.6, drift="too_low")
    far, near = health("m", 1, replace_at=at(500.5)), health("n", 1, replace_at=at(5.5))
    text = page_of(tmp_path, demand(1, score=score), far, near).text
    assert "too low Over 40 reviews, 1.6 spares were expected on average and 3.5 needed" in text
    assert "60 % of them, against 95 % asked" in text
    assert "by 5 Feb 2027 In service" in text and "by 15 Jan 2027, 13:30" in text


def test_every_documented_rejection_has_a_cure():
    table = (ROOT / "docs/reference/records.md").read_text().partition("| Reason | Cause |")[2]
    cells = re.findall(r"^\| (`.*?) \|", table.partition("\n\n")[0], re.MULTILINE)
    reasons = set(re.findall(r"`(\w+)`", " ".join(cells)))
    assert reasons == set(CURES)


@pytest.mark.slow
def test_ten_thousand_machines_are_all_listed_and_few_are_drawn(tmp_path):
    records = [health(f"pump-{n}", 1, float(n + 1)) for n in range(10_000)]
    page = page_of(tmp_path, *records, machines=["pump-999?"])
    assert page.attributes.count(("role", "img")) == 12 + 10
    assert page.text.count("pump-") == 10_000 + 22
    assert (tmp_path / "report.html").stat().st_size < 5e6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "records",
    [
        [],
        [rejected(0)],
        [health("m", 0, None, signal=None, threshold=None)],
        [health("m", 0, 0.0, stage="failed"), health("n", 1, 1e12, threshold=None)],
        [health("m", 1, life_p50_s=None, life_p95_s=None), health("n", 0.0001, 0.0001)],
        [demand(1, pmf=[1.0], mean=0.0), order(1, -3)],
        [demand(1, pmf=[0.0] * 5000 + [0.005] * 200, on_hand=5050, on_order=100)],
    ],
)
def test_thin_or_extreme_outputs_still_make_a_page(records, tmp_path):
    text = page_of(tmp_path, *records).text.split("Sparecast")[-1]
    assert "Demand against stock" in text
    assert not {"nan", "inf", "None"} & set(text.split())
