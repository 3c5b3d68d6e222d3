import subprocess
import sys

from sparecast.tools.simulation.plant.example import example_plant
from sparecast.tools.simulation.plant.plant_file import write_plant

SCRIPT = """
import sys
from sparecast.models.jit import Loop
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.schemas.config.plant import load_plant
from sparecast.streams.worker.warm_up import warm_up
from sparecast.tools.simulation.plant.example import open_loop
from pathlib import Path

def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("sparecast.")]
    loops = [f for m in modules for f in vars(m).values() if isinstance(f, Loop)]
    return {(f.__name__, str(signature)) for f in loops for signature in f.compiled.signatures}

plant = load_plant(Path(sys.argv[1]))
batches = list(open_loop(20, 200, aged=True))
warm_up(plant)
before = compiled()
pipeline = Pipeline(plant)
pipeline.feed(*batches)
pipeline.tick()
print(bool(before), sorted(name for name, _ in compiled() - before))
"""


def test_nothing_is_left_to_compile_once_the_worker_is_ready(tmp_path):
    plant = write_plant(example_plant(), tmp_path)
    done = subprocess.run([sys.executable, "-c", SCRIPT, plant], capture_output=True, text=True)
    assert done.stdout.strip() == "True []", done.stderr
