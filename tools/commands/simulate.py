"""`sparecast simulate`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    out: Annotated[Path, typer.Option(metavar="DIR")],
    machines: Annotated[int, typer.Option(min=1)] = 40,
    duration: str = "1y",
    seed: int = 0,
) -> None:
    """Simulate a plant.

    Example: sparecast simulate --out plant
    """
    from ...schemas.times import parse_duration
    from ..simulation import example, history

    out.mkdir(parents=True, exist_ok=True)
    example.write_plant(example.example_plant(machines), out)
    steps = round(parse_duration(duration) / example.STEP_S)
    print(dict(history.write_history(example.open_loop(machines, steps, seed=seed), ["rms"], out)))
