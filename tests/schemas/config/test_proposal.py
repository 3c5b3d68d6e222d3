import tomllib

import pytest

from sparecast.schemas.config.sources.proposal import Proposal
from sparecast.schemas.errors import InputError

KEYS = {
    "machine": 'A "tag"\x1b\x7f',
    "ignore": ["ö", "a\\b"],
    "features": {"RMS (g)": "x", "t": "y"},
}


def test_the_text_is_the_keys_with_samples_as_comments():
    text = Proposal("a b", KEYS, {"features.t": [0.5, 0.5, "x\ny", 2, 3]}).toml()
    assert tomllib.loads(text) == {"sources": {"a b": KEYS}}
    assert text.endswith('features.t = "y"  # 0.5, x y, 2')


def test_saving_keeps_the_plant_file_and_takes_no_name_twice(tmp_path):
    (path := tmp_path / "plant.toml").write_text("# mine\n[parts.a]", encoding="utf-16")
    Proposal("s", KEYS).save(path)
    saved = path.read_text(encoding="utf-8")
    assert saved.startswith("# mine\n") and tomllib.loads(saved)["sources"] == {"s": KEYS}
    with pytest.raises(InputError, match="another name"):
        Proposal("s", {"time": "t"}).save(path)
    assert path.read_text(encoding="utf-8") == saved
