import json
import zipfile
from pathlib import Path

import pytest

from sparecast.schemas.errors import InputError
from sparecast.tools.backup import taking
from sparecast.tools.backup.file import open_backup
from sparecast.tools.backup.folder import chosen
from support.commands import call

(SAMPLE,) = Path(__file__).with_name("format-1").iterdir()


def copy(path, **changes):
    """Write the sample with another manifest, and give that."""
    with zipfile.ZipFile(SAMPLE) as source, zipfile.ZipFile(path, "w") as target:
        manifest = json.loads(source.read("backup.json")) | changes
        for name in source.namelist():
            target.writestr(name, json.dumps(manifest) if ".json" in name else source.read(name))
    with open_backup(path) as backup:
        return backup.manifest


def content(path):
    with open_backup(path) as backup:
        states = [backup.state(name, n) for name in ("signals", "risks") for n in range(2)]
        return backup.manifest, states, list(backup.messages())


def test_no_file_that_is_cut_short_or_damaged_gives_other_content(tmp_path):
    whole, path = SAMPLE.read_bytes(), tmp_path / "backup.zip"
    expected, opened = content(SAMPLE), 0
    for at in [*range(0, len(whole), 499), *range(len(whole) - 450, len(whole))]:
        path.write_bytes(whole[:at])
        with pytest.raises(InputError, match="cut off"), open_backup(path):
            pass
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            with open_backup(path):
                pass
        except InputError:
            continue
        assert content(path) == expected  # a zip has bytes that mean nothing
        opened += 1
    assert 0 < opened < 450


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="has format 2"):
        copy(tmp_path / "later.zip", format=2)


def test_neither_a_failure_nor_another_deployment_pushes_a_backup_out(tmp_path, monkeypatch):
    def back_up(day, deployment, fails=False):
        def take(connection, path):
            manifest = copy(path, time=f"2026-03-{day:02}T00:00:00Z", deployment=deployment)
            if fails:
                raise InputError("Kafka went away")
            return manifest

        monkeypatch.setattr(taking, "take_backup", take)
        call("backup", "--out", tmp_path, "--keep", 2)
        return days()

    def days():
        return [int(path.name[13:15]) for path in sorted(tmp_path.glob("[!.]*"))]

    with pytest.raises(InputError, match="holds no whole backup"):
        chosen(tmp_path)
    assert [back_up(day, "lost") for day in (1, 2, 3)] == [[1], [1, 2], [2, 3]]
    with pytest.raises(InputError, match="went away"):
        back_up(4, "lost", fails=True)
    assert days() == [2, 3] and "20260303" in chosen(tmp_path).name
    assert [back_up(day, "anew") for day in (5, 6, 7)][-1] == [2, 3, 6, 7]
    with pytest.raises(InputError, match=r"(?s)2 deployments.*20260303.*20260307"):
        chosen(tmp_path)
