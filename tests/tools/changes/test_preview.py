from sparecast.tools.changes import preview
from support.register import BOM, load
from support.stages import MINUTE, T0, Cluster, message


def test_only_what_a_change_reaches_is_worked_out_and_each_store_by_itself(tmp_path):
    old, _ = load(tmp_path)
    new, _ = load(tmp_path, bom=BOM.replace("fan-1,Motor DE,6206", "fan-1,Motor DE,6205"))
    cluster = Cluster(old, 2)
    cluster.send(
        (name, message(machine=name, time=T0 + n * MINUTE, features={"motor_de": 0.5 * 1.01**n}))
        for n in range(175)
        for name in ("pump-2", "fan-1")
    )
    cluster.drain()
    pages = [[cluster.pages[stage, p] for p in range(2)] for stage in ("signals", "risks")]
    reach = preview.reach_of(old, new)
    assert reach.parts == {"6205", "6206"}
    everything = preview.Reach({*old.components, *new.components}, set(old.parts))
    narrow, wide = (
        [preview.outcome(old, plant, *pages, own) for plant in (old, new)]
        for own in (reach, everything)
    )
    for changes in (preview.component_changes, preview.stock_changes):
        assert list(changes(*narrow)) == list(changes(*wide))
    assert list(preview.component_changes(*narrow)) == ["fan-1/motor_de: part 6206 → 6205"]
    said = [line.split(";")[0] for line in preview.stock_changes(*narrow)]
    assert said == ["6205 in South: stock level 0 → 2", "6206 in South: stock level 2 → 0"]
