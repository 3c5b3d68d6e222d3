"""Each format-N.config holds the messages of a `config` topic, and is never written again."""

from pathlib import Path

import msgspec
import pytest

from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.errors import InputError
from sparecast.streams.kafka.compacted.config_log import History, messages_for
from support import ROOT
from support.register import load
from support.stages import plant

SAMPLE = Path(__file__).with_name("format-1.config")


def history_of(messages):
    history = History()
    for key, value in messages:
        history.add(key, value)
    history.settle()
    return history


def test_the_stored_sample_gives_the_plants_that_were_published():
    history = history_of(msgspec.msgpack.decode(SAMPLE.read_bytes()))
    files = [load_plant(ROOT / f"tests/streams/format-{n}/plant.toml") for n in (1, 2)]
    assert [version.plant for version in history.versions] == files
    assert history.started_with == files[0]


def test_a_repeat_is_no_new_version_and_compaction_changes_no_number():
    one, two = plant(on_hand=1), plant(on_hand=2)
    steps = [(one, "worker"), (one, "worker"), (two, "apply"), (one, "apply")]
    messages = [message for step in steps for message in messages_for(*step)]
    compacted = [m for i, m in enumerate(messages) if m[0] not in dict(messages[i + 1 :])]
    assert len(compacted) < len(messages)
    for log in (messages, compacted):
        found = [(version.number, version.plant) for version in history_of(log).versions]
        assert found == [(1, one), (2, two), (3, one)]


def test_a_later_format_is_refused():
    with pytest.raises(InputError, match="format 99"):
        history_of([(b"entry/a", b'{"format": 99}')])


def test_a_plant_with_lists_has_format_2_and_its_stored_sample_opens(tmp_path):
    listed, _ = load(tmp_path)
    formats = [
        history_of(messages_for(p, "apply")).versions[0].entry.format for p in (plant(), listed)
    ]
    assert formats == [1, 2]
    stored = SAMPLE.with_name("format-2.config").read_bytes()
    assert history_of(msgspec.msgpack.decode(stored)).versions[0].plant == listed
