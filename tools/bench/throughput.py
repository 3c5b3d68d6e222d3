"""Readings per CPU-second: the worker against its peers and against itself, in turns."""

from collections.abc import Callable, Iterator
from statistics import median

from .harness.script import Script
from .harness.setting import Figure, Setting
from .harness.workload import fitted_model
from .peers.contestants import PEERS, Contestant


def throughput(setting: Setting) -> Iterator[Figure]:
    """One reading a message and many, the default model too, and the peers."""
    workload, name = setting.workload, setting.model_name
    script = Script(workload.plant(setting.model), *workload.tables())

    def ours(played: Script, batched: bool) -> float:
        return played.readings / played.play(setting, batched).cpu_s[0]

    runs: dict[str, Callable[[], float]] = {
        "single": lambda: ours(script, batched=False),
        "batched": lambda: ours(script, batched=True),
    }
    if name != "auto":
        setting.show("Fitting the default model")
        auto = Script(workload.plant(fitted_model("auto")), script.opening, script.timed)
        runs["auto"] = lambda: ours(auto, batched=False)
    labels = {
        "single": f"Sparecast ({name}), a reading a message",
        "batched": f"Sparecast ({name}), Arrow messages",
        "auto": "Sparecast's default model, a reading a message",
    }
    for candidate in PEERS:
        if setting.has(candidate.package, f"vs_{candidate.key}"):
            runs[candidate.key] = Contestant(setting, script, candidate).run
            labels[candidate.key] = candidate.label
    rates: dict[str, list[float]] = {key: [] for key in runs}
    for number in range(setting.rounds):
        for key, run in runs.items():
            setting.show(f"Round {number + 1} of {setting.rounds}: {labels[key]}")
            rates[key].append(run())

    rates.setdefault("auto", rates["single"])
    typical = {key: median(rounds) for key, rounds in rates.items()}
    for candidate in PEERS:
        ratio = typical["single"] / typical[candidate.key] if candidate.key in typical else None
        yield Figure(
            f"vs_{candidate.key}", f"Against {candidate.label}, ×", ratio, candidate.at_least
        )
    ratio = typical["batched"] / typical["single"]
    yield Figure("batched_vs_single", "1,000 readings a message against one, ×", ratio, 3)
    for key, rounds in rates.items():
        yield Figure(f"{key}_per_cpu_s", f"{labels[key]}: readings per CPU-second", typical[key])
        yield Figure(f"{key}_rounds", "  in each round", rounds)
    yield Figure("stages", "Machines by stage", script.stages)
    checked = {topic: len(records) for topic, records in script.expected.items()}
    yield Figure("outputs_checked", "Outputs found right in each of the worker's runs", checked)
