import json

import pytest

from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.errors import InputError
from sparecast.schemas.times import format_time
from support.stages import MODEL


def load(folder, table):
    (folder / "model.json").write_text(json.dumps(MODEL))
    text = f'[parts.bearing]\nmodel = "model.json"\n[[shutdowns]]\n{table}\n'
    (folder / "plant.toml").write_text(text)
    return load_plant(folder / "plant.toml").components["bearing"].shutdowns


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_shutdown_takes_dates_and_times_with_or_without_quotes(tmp_path, quote):
    table = "start = '2026-08-01'\nend = '2026-08-15T06:00:00+02:00'".replace("'", quote)
    (found,) = load(tmp_path, table)
    times = format_time(found.start), format_time(found.end)
    assert times == ("2026-08-01T00:00:00Z", "2026-08-15T04:00:00Z")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("start = 2026-08-01", "add the missing key `end`"),
        ("start = 2026-08-01\nend = 2026-08-01", "end: must be after `start`"),
        ("start = 2026-08-01T06:00:00\nend = 2026-08-09", "start: has no time zone"),
        ('start = "1 August"\nend = 2026-08-09', "start: '1 August' is not a time"),
        ("start = 2026-08-01\nend = 14", "end: 14 is not a time"),
        ("start = 0026-08-01\nend = 2026-08-09", "the year 26"),
        ("start = 2026-08-01\nend = 2026-08-09\nmachine = []", "did you mean 'machines'"),
    ],
)
def test_a_faulty_shutdown_is_refused_with_its_place(tmp_path, table, message):
    with pytest.raises(InputError, match=rf"shutdowns\[0\].*{message}"):
        load(tmp_path, table)
