"""Whatever prefix of the writes reached the changelog, recovery finds one true checkpoint."""

import random

import pytest

from sparecast.schemas.errors import InputError
from sparecast.streams.worker.state import checkpoints
from sparecast.streams.worker.state.checkpoints import CheckpointWriter, Incomplete, recover


def state_at(offset):
    """Pages that change at different rates, come and go, and may be empty."""
    pages = {f"p/{n}": b"%d" % (offset // n) * n for n in (1, 3, 10, 1000)}
    return pages | ({"rare/manifest": b""} if offset % 7 < 3 else {})


def write(table, key, value):
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value


def owner(table, chance):
    """A worker that writes one entry at each step, and yields the offset it could now commit."""
    manifest, stored = recover(dict(table), "e") or (None, {})
    offset = manifest.offset if manifest else 0
    writer, safe, stored = (
        CheckpointWriter(0, 4, "e", manifest.turn + 1 if manifest else 0, table),
        0,
        {},
    )
    while True:
        pages = state_at(offset)
        changed = {n: pages.get(n) for n in sorted(pages | stored) if pages.get(n) != stored.get(n)}
        checkpoint = writer.next(changed, offset)
        for entry in (*checkpoint.pages, checkpoint.manifest, *checkpoint.tombstones):
            yield safe
            write(table, *entry)
        safe, stored, offset = offset, pages, offset + chance.randint(1, 9)


@pytest.mark.parametrize("seed", range(20))
def test_owners_that_crash_pause_and_resume_never_spoil_the_state(seed, monkeypatch):
    monkeypatch.setattr(checkpoints, "PIECE_BYTES", 400)
    chance, table, owners, ever_safe = random.Random(seed), {}, [], 0
    for _ in range(40):
        if not owners or chance.random() < 0.3:
            owners.append(owner(table, chance))
        running = chance.choice(owners[-3:])  # the others are paused, or dead
        for _ in range(chance.randint(1, 30)):
            ever_safe = max(ever_safe, next(running))
            found = recover(dict(table), "e")
            assert found or not ever_safe
            if found:
                assert found[1] == state_at(found[0].offset)
    assert ever_safe > 0


def test_a_lone_owner_leaves_no_garbage_and_never_goes_back():
    chance, table = random.Random(0), {}
    for _ in range(10):
        running = owner(table, chance)
        for _ in range(chance.randint(1, 100)):
            if safe := next(running):
                assert recover(dict(table), "e")[0].offset >= safe
    running = owner(table, chance)
    while not next(running):
        pass
    assert len({key.split(b"/")[1] for key in table}) == 1
    assert len(table) <= 5


FORMAT_1 = {
    b"2/0a1b2c3d4e5f/1/0/head": b"1234",
    b"2/0a1b2c3d4e5f/1/1/head": b"56789",
    b"2/0a1b2c3d4e5f/manifest": b'{"format":1,"edition":"e","partitions":4,"offset":17,"turn":3,'
    b'"pages":{"head":[1,2,3421780262]}}',  # the CRC-32 check value, 0xCBF43926
}


def test_the_first_layout_still_opens():
    manifest, pages = recover(dict(FORMAT_1), "e")
    assert (manifest.offset, pages) == (17, {"head": b"123456789"})


def test_damaged_or_newer_state_is_not_taken_for_none():
    with pytest.raises(Incomplete):
        recover(FORMAT_1 | {b"2/0a1b2c3d4e5f/1/0/head": b"1235"}, "e")
    with pytest.raises(InputError, match="newer release"):
        recover({b"2/0a1b2c3d4e5f/manifest": b'{"format":2}'}, "e")
