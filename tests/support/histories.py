"""Small history files, and what the reader makes of them as plain Python."""

from datetime import datetime

from sparecast.tools.files.history.feed import feed
from sparecast.tools.files.options import ReadOptions

CLEAN = """machine,time,rms,temp
pump-1,2026-03-12T08:00:00Z,0.5,1020.5
pömp-2,2026-03-12T08:00:00Z,0.25,-3
pump-1,2026-03-13T20:30:00Z,1.125,1021
"""


def at(text):
    return datetime.fromisoformat(f"{text}Z")


ROWS = [
    {"machine": "pump-1", "time": at("2026-03-12T08:00"), "rms": 0.5, "temp": 1020.5},
    {"machine": "pömp-2", "time": at("2026-03-12T08:00"), "rms": 0.25, "temp": -3},
    {"machine": "pump-1", "time": at("2026-03-13T20:30"), "rms": 1.125, "temp": 1021},
]


def save(folder, content, name="history.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def fed(path, events=None, **options):
    """Each row without its empty cells, and each raw message."""
    rows = []
    for item in feed(path, events, ReadOptions(**options)):
        if isinstance(item, bytes):
            rows.append(item)
            continue
        for row in item.to_pylist():
            rows.append({k: v for k, v in row.items() if v is not None and v is not False})
    return rows
