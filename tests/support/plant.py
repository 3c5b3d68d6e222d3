"""A small simulated site whose model is typed, so that no test waits for a fit."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from sparecast.schemas.config.component import inline_component, with_fields
from sparecast.schemas.config.model import Model, Prior
from sparecast.schemas.config.model.scale import Scale
from sparecast.tools.simulation.plant.site import Site
from sparecast.tools.simulation.plant.truth import wear_of
from sparecast.tools.virtual_plant.plant_state import numbered

from . import SPARECAST

DAY = 86400.0
# It lasts about 30 days.
MODEL = Model(
    format=1,
    signal="rms",
    threshold=20.0,
    time_unit="d",
    scale=Scale(power=0),
    prior=Prior(0.0, 0.01, 0.1, 0.0002),
    diffusion=0.002,
)
COSTS = {
    "unit": 100,
    "emergency": 500,
    "holding_per_day": 2,
    "shortage_per_day": 900,
    "planned": 200,
    "failure": 3000,
    "ordering": 5,
}


def small_site(machines=10, seed=0, step_s=DAY / 2, **changes):
    part = inline_component(
        name="seal",
        model=MODEL,
        machines=("fan-*",),
        lead_time_s=3 * DAY,
        notice_s=DAY,
        publish_every_s=DAY,
        on_hand=2,
        costs=COSTS,
    )
    part = with_fields(part, **changes)
    return Site(part, numbered("fan-", machines), wear_of(part.model), step_s, seed)


def processes_marked(mark):
    """The ids of the live processes that inherited TEST_MARK=mark."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if f"TEST_MARK={mark}".encode() in path.read_bytes().split(b"\0"):
                found.append(int(path.parent.name))
    return found


@contextmanager
def running(*arguments, folder):
    """A command in the background. Its output, temporary files and offspring can be found."""
    (folder / "tmp").mkdir()
    environment = os.environ | {"TEST_MARK": str(folder), "TMPDIR": str(folder / "tmp")}
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            [SPARECAST, *map(str, arguments)],
            stdout=output,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def await_output(process, folder, text, patience_s=300):
    deadline = time.monotonic() + patience_s
    while text not in (output := (folder / "output").read_text()):
        assert process.poll() is None and time.monotonic() < deadline, output
        time.sleep(0.1)
