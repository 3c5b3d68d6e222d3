from html.parser import HTMLParser

import msgspec
import pytest

from sparecast.schemas.records.outputs import Demand, Health, Order, Rejected
from sparecast.schemas.times import SECOND, format_time
from sparecast.tools.report.gather import MOST_POINTS, Gathered
from sparecast.tools.report.page import write_report
from sparecast.tools.report.sources import KINDS
from support import sparecast

HOUR = 3600.0


def instant(hour):
    return round((1_800_000_000 + hour * HOUR) * SECOND)


def at(hour):
    return format_time(instant(hour))


def health(machine, hour, life_h=100.0, **changes):
    lives = [None] * 3 if life_h is None else [share * life_h * HOUR for share in (0.5, 1, 2)]
    fields = {
        **dict(zip(("life_p05_s", "life_p50_s", "life_p95_s"), lives, strict=True)),
        **{"part": "bearing", "stage": "healthy", "signal": 1.0, "threshold": 9.0, "sensor": "ok"},
        **{"age_s": hour * HOUR, "action": "run", "order_at": None, "replace_at": None},
    }
    return Health(id=f"{machine}@{hour}", time=at(hour), machine=machine, **fields | changes)


def demand(hour, part="bearing", **changes):
    fields = {
        **{"horizon_s": 48 * HOUR, "mean": 0.7, "pmf": [0.5, 0.3, 0.2], "base_stock": 2},
        **{"on_hand": 0, "on_order": 0, "overdue": 0, "stockout_probability": 0.5},
        **{"machines": 3, "stale": 0},
    }
    return Demand(id=f"{part}@{hour}", time=at(hour), part=part, **fields | changes)


def order(hour, quantity, part="bearing", reason="Two pumps are wearing.", at_risk=()):
    fields = {"needed_by": at(hour + 24), "policy": "base-stock", "at_risk": list(at_risk)}
    name = f"{part}@{hour}"
    return Order(id=name, time=at(hour), part=part, quantity=quantity, reason=reason, **fields)


def rejected(offset, reason="late", detail="too late"):
    source = {"topic": "readings", "partition": 0, "offset": offset, "index": 0, "original": b""}
    return Rejected(id=str(offset), time=at(0), reason=reason, detail=detail, **source)


def gathered(*records):
    outputs = Gathered()
    for record in records:
        outputs.add(record)
    return outputs


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def page_of(tmp_path, *records, **options):
    write_report(gathered(*records), tmp_path / "report.html", **options)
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
    assert page.tags.count("svg") == 4
    (tmp_path / "orders.jsonl").write_text('\n{"id": 1')
    failed = sparecast("report", tmp_path, "-o", tmp_path / "report.html", status=2)
    assert "orders.jsonl, line 2" in failed.stderr
    assert "sparecast run" in sparecast("report", tmp_path / "none", status=2).stderr


def test_names_stay_text_and_the_page_loads_nothing(tmp_path):
    name = '"><script>alert(1)</script><img src=x onerror=a>$\\frac{$&amp;'
    page = page_of(
        tmp_path,
        health(name, 1, part=name, action="replace"),
        health("\u202e\x00\ud800", 1),
        demand(1, name),
        order(1, 1, name, name, [name]),
        rejected(0, name, name),
        title=name,
    )
    assert page.text.count(name) >= 10 and "\\u202e\\x00\\ud800" in page.text
    assert not {"script", "img", "link", "iframe"} & set(page.tags)
    assert not [key for key, _ in page.attributes if key.startswith("on") or key == "src"]
    assert all(value.startswith("#") for key, value in page.attributes if key.endswith("href"))
    source = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "://" not in source and "@import" not in source


def test_urgency_puts_failures_and_advice_before_short_lives():
    outputs = gathered(
        health("idle", 1, 1.0, stage="idle"),
        health("endless", 1, None),
        health("long", 1, 90.0),
        health("short", 1, 5.0),
        health("advised", 1, 50.0, action="replace"),
        health("failed", 1, 0.0, stage="failed"),
    )
    names = [machine.latest.machine for machine in outputs.by_urgency()]
    assert names == ["failed", "advised", "short", "long", "endless", "idle"]


def test_orders_are_new_awaited_or_earlier():
    outputs = gathered(order(1, 5), order(2, 2), order(3, 1), order(4, 7), demand(4, on_order=3))
    assert [[o.quantity for o in kind] for kind in outputs.split_orders()] == [[7], [1, 2], [5]]


def test_onset_is_withdrawn_and_a_new_part_starts_a_new_chart():
    stages = ["healthy", "degrading", "healthy", "degrading", "idle", "degrading"]
    outputs = gathered(*(health("m", hour, stage=stage) for hour, stage in enumerate(stages)))
    assert outputs.machines["m"].onset == instant(3)
    outputs.add(health("m", 9, age_s=0.0, stage="degrading"))
    assert outputs.machines["m"].onset is None
    assert {time for time, _ in outputs.machines["m"].rows()} == {instant(9)}


def test_a_time_far_ahead_does_not_hide_the_records_after_it():
    records = [health("m", hour) for hour in (1, 90_000, 2, 3)]
    outputs = gathered(*records, *records[:3])
    assert (outputs.now(), outputs.machines["m"].latest) == (instant(3), records[-1])


def test_a_long_history_is_thinned_evenly():
    outputs = gathered(*(health("m", hour, signal=float(hour)) for hour in range(5000)))
    rows = outputs.machines["m"].rows()
    assert MOST_POINTS / 2 <= len(rows) <= MOST_POINTS
    assert rows == [(instant(hour), hour) for hour in [*range(0, 5000, 32), 4999]]


def test_ten_thousand_machines_are_all_listed_and_few_are_drawn(tmp_path):
    records = [health(f"pump-{n}", 1, float(n + 1)) for n in range(10_000)]
    page = page_of(tmp_path, *records, machines=["pump-999?"])
    assert page.tags.count("svg") == 12 + 10
    assert page.text.count("pump-") == 10_000 + 22
    assert (tmp_path / "report.html").stat().st_size < 4e6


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
