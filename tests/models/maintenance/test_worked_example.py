"""The worked example of the manual, run as it is printed."""

import json
import re

from support import ROOT, sparecast

PAGE = (ROOT / "docs/reference/policies.md").read_text()


def test_the_worked_example_gives_what_the_page_says(tmp_path):
    def run():
        sparecast("run", "readings.csv", "--plant", "plant.toml", "--out", "out", cwd=tmp_path)
        texts = [(tmp_path / f"out/{n}.jsonl").read_text() for n in ("health", "demand", "orders")]
        return [list(map(json.loads, text.splitlines())) for text in texts]

    for name in ("bearing.json", "readings.csv", "plant.toml"):
        text = re.search(rf"```{name.split('.')[1]}\n(.*?)```", PAGE, re.DOTALL)[1]
        (tmp_path / name).write_text(text)
    _, demand, (order,) = run()
    assert " | ".join(f"{p:.0%}" for p in demand[-1]["pmf"][:3]) in PAGE
    assert order["reason"] in PAGE.replace("\n> ", " ")

    plant = text.replace("base-stock", "joint") + "planned = 400\nfailure = 6000\n"
    (tmp_path / "plant.toml").write_text(plant)
    health, _, (order,) = run()
    assert len(health) >= 3
    for h in health[-3:]:
        dates = f"{h['order_at'][:10]} | {h['replace_at'][:10]}"
        assert f"| {h['machine']} | `{h['action']}` | {dates} |" in PAGE
    assert (order["quantity"], order["reason"][:6]) == (1, "pump-2")
