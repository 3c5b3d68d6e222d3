"""What a header says, taken by itself: its role, its unit, its words."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache

from ....schemas.errors import InputError
from ....schemas.times import UNIT_SECONDS
from ..notes import quote
from ..options import ReadOptions

HOUR = 3600.0
BLANKS = " \t\xa0\u200b\ufeff"
UNNAMED = "unnamed column "


def spellings(stems: str, endings: str = "") -> list[str]:
    """Each stem alone, and with each ending."""
    return [stem + ending for stem in stems.split() for ending in ("", *endings.split())]


NUMBERED = "id name tag no nr num number"
# Best first, as `key` spells them.
ALIASES = {
    "machine": spellings("machine asset equipment device engine unit maschine anlage", NUMBERED),
    "time": spellings(
        "time timestamp datetime dateandtime eventtime localtime ts tstamp zeitstempel zeit "
        "uhrzeit date datum",
        "utc local",
    ),
    "event": spellings("event eventtype ereignis"),
    "tag": spellings(
        "tag feature variable metric parameter signal sensor field measurement", "name"
    )
    + spellings("point channel name tagpath tagid"),
    "value": spellings("value val reading wert floatvalue"),
    "component": spellings(
        "component comp komponente measuringpoint measurementpoint measpoint messpunkt messstelle "
        "point",
        "id name no",
    ),
    "failed": spellings("failure failed fail machinefailure breakdown ausfall", "flag"),
    "quality": spellings("quality"),
}
# Exports with a time beside each value repeat these headers.
_REPEATABLE = {*ALIASES["time"], *ALIASES["value"], "quality", "status", "unit"}
_USE = "operating operation op run running service engine machine elapsed total"
_COUNTS = {
    use + word: seconds
    for words, seconds in (
        ("cycle cycles cyclecount cyclenumber timecycles timeincycles", HOUR),
        ("hours hour hrs betriebsstunden", HOUR),
        ("days day", 86400.0),
        ("minutes", 60.0),
        ("seconds", 1.0),
    )
    for word in words.split()
    for use in ("", *_USE.split())
}
_SPANS = ("time", "zeit", "t", "age", "runtime", "operatingtime", "elapsed", "elapsedtime")
_BRACKETS = re.compile(r"[(\[\uff08\uff3b]([^()\[\]]*)[)\]\uff09\uff3d]\s*$")  # also full width
_WORD = re.compile(r"\d+|[^\W\d_]+")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])")


@lru_cache(maxsize=2**14)
def key(name: str) -> str:
    """A name without case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def spelled_as(names: Sequence[str]) -> Callable[[str], str | None]:
    """A function that gives the one of these names that a header is, or is another spelling of."""
    exact, alike = set(names), {key(name): name for name in reversed(names)}
    return lambda header: header if header in exact else alike.get(key(header))


def bare(name: str) -> str:
    """A header without its remark in brackets, such as a unit."""
    return _BRACKETS.sub("", name).strip()


@lru_cache(maxsize=2**14)
def stem(name: str) -> str:
    """The `key` of a header without its remark."""
    return key(bare(name))


def remark(name: str) -> str:
    """What a header says in brackets."""
    found = _BRACKETS.search(name)
    return found[1].strip() if found else ""


def words(name: str) -> list[str]:
    """The words and numbers of a header, in lower case and without its remark."""
    return _WORD.findall(_CAMEL.sub(" ", bare(name)).casefold())


def count_unit(name: str) -> float | None:
    """The seconds in one count, if the header says that it counts: `cycle`, `time (h)`."""
    if stem(name) in _COUNTS:
        return _COUNTS[stem(name)]
    units = (key(name).removeprefix(span) for span in _SPANS if key(name).startswith(span))
    found = (UNIT_SECONDS.get(unit) or _COUNTS.get(unit) for unit in units if key(name) != "ts")
    return next(filter(None, found), None)


def role_of(name: str, read: ReadOptions) -> str | None:
    """The role that a header suggests."""
    named = (role for role, header in read.named if key(header) == key(name) != "")
    spelled = stem(name)
    known = (role for role, aliases in (read.headers or ALIASES).items() if spelled in aliases)
    counts = not read.wanted and count_unit(name)
    return next(named, None) or next(known, None) or ("time" if counts else None)


def header_names(row: Sequence[str], source: str, may_repeat: bool = False) -> list[str]:
    """The columns' names, trimmed. A column without one is called by its number."""
    names = [" ".join(cell.strip(BLANKS).split()) for cell in row]
    if names and names[0].startswith("#"):
        names[0] = names[0].lstrip("# ")
    names = [name or f"{UNNAMED}{number}" for number, name in enumerate(names, start=1)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    paired = any(stem(name) in ALIASES["time"] for name in repeated)
    for name in repeated:
        places = [at for at, other in enumerate(names) if other == name]
        if not (may_repeat or (paired and stem(name) in _REPEATABLE and places[1] > places[0] + 1)):
            raise InputError(f"{source}: two columns are called {quote(name)}; rename one")
        for number, at in enumerate(places[1:], start=2):
            names[at] = f"{name} #{number}"
    return names
