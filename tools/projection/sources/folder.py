"""A projection of what `sparecast run` wrote."""

from pathlib import Path

import msgspec

from ....models.progress import Progress
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ....streams.kafka.compacted.latest import Entered
from ..batch import KINDS
from ..projection import NO_RECORD, Projection

FILES = {"journal": Entered, **KINDS}  # the entries first, which rejections refer to


def from_folder(
    folder: Path, plant: Plant | None = None, progress: Progress | None = None
) -> Projection:
    """Its clock is the run's."""
    paths = {folder / f"{name}.jsonl": kind for name, kind in FILES.items()}
    if not any(path.is_file() for path in paths):
        raise InputError(
            f"{folder}: has no health.jsonl, demand.jsonl or orders.jsonl; "
            "give the folder that `sparecast run --out` wrote"
        )
    projection = Projection(plant_clock=True)
    projection.use(plant)
    for path, kind in paths.items():
        if not path.is_file():
            continue
        decode, size = msgspec.json.Decoder(kind).decode, path.stat().st_size
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if progress and number % 10_000 == 1:
                    progress(f"Reading {path.name}", file.tell() / size)
                try:
                    if text := line.removeprefix(b"\xef\xbb\xbf").strip():
                        projection.add(decode(text))
                except NO_RECORD as error:
                    raise InputError(
                        f"{path}, line {number}: not a {path.stem} record ({error}); "
                        "write the folder again with `sparecast run`"
                    ) from None
    projection.commit()
    return projection
