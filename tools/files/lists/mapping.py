"""Which of a list's columns has each wanted role, and how it writes dates and numbers."""

from collections import defaultdict

import pyarrow as pa
from msgspec import structs

from ....schemas.config.sources.file import FileSource
from ....schemas.config.strict import nearest
from ..formats.table import Table
from ..notes import quote, some
from ..parsing.headers import key, spelled_as, stem
from ..proposal.notation import common_orders, decimal_mark, has_unmarked_dates
from ..proposal.roles import holds_clock

_CLOCKS = ("time", "uhrzeit", "zeit", "postingtime")


def mapping_of(table: Table, cells: pa.RecordBatch) -> FileSource:
    """What is stated, and unless that is a saved mapping, what the other headers suggest."""
    wanted, fields = table.read.wanted, _stated(table, cells.schema.names)
    if not table.read.source:
        fields |= _proposed(table, cells, fields)
    if role := next((r for r in wanted if wanted[r].needed and not fields.get(r)), None):
        cure = f"add `fields.{role}`" if table.read.source else f"give --column {role}=HEADER"
        cure = cure if table.read.takes_flags else f"state the header of `{role}`"
        raise table.error(
            f"has no column for the {role} among {some(cells.schema.names, 12)}; {cure}"
        )
    source = structs.replace(table.stated, fields={r: fields[r] for r in wanted if fields.get(r)})
    headers: defaultdict[str, list[str]] = defaultdict(list)
    for role, header in source.fields.items():
        headers[wanted[role].kind] += parts_of(header, cells.schema.names)
    return structs.replace(
        source,
        decimal=source.decimal or decimal_mark(table, headers["number"]),
        date_order=source.date_order or _date_order(table, headers["time"]),
    )


def parts_of(header: str, names: list[str]) -> list[str]:
    """The columns that a header stands for: "A+B" joins two."""
    return [header] if header in names else header.split("+")


def _stated(table: Table, names: list[str]) -> dict[str, str]:
    """In the file's own spelling. An empty header says that there is no such column."""
    wanted, spelled = table.read.wanted, spelled_as(names)

    def own(header: str) -> str:
        if name := spelled(header):
            return name
        if "+" not in header:
            raise table.no_column(header, names)
        return "+".join(map(own, header.split("+")))

    given = table.stated.fields | {role: h for role, h in table.read.flagged if role != "ignore"}
    for role in given.keys() - wanted.keys():
        raise table.error(f"such a list has no role {quote(role)}; {nearest(role, wanted)}")
    return {role: header and own(header) for role, header in given.items()}


def _proposed(table: Table, cells: pa.RecordBatch, stated: dict[str, str]) -> dict[str, str]:
    """Each column goes to the role that knows its header best; to a needed one first."""
    wanted, names = table.read.wanted, cells.schema.names
    taken = {part for header in stated.values() for part in parts_of(header, names)}
    free = [name for name in names if name not in taken]
    claims = sorted(
        (not wanted[role].needed, known.index(spelled), order, at, role)
        for order, (role, known) in enumerate(table.read.headers.items())
        for at, name in enumerate(free)
        for spelled in {key(name), stem(name)}.intersection(known)
        if role not in stated and not (wanted[role].kind == "time" and holds_clock(cells[name]))
    )
    found: dict[str, str] = {}
    for *_, at, role in claims:
        if role not in found and free[at] not in found.values():
            found[role] = free[at]
    for role, name in found.items():
        if f"{name} #2" in names:
            cure = f"state which is meant, as {quote(name)} or {quote(f'{name} #2')}"
            raise table.error(f"two columns are called {quote(name)}; for the {role}, {cure}")
    clocks = [name for name in free if stem(name) in _CLOCKS and holds_clock(cells[name])]
    if "time" in found and len(clocks) == 1:
        found["time"] += f"+{clocks[0]}"
    return found


def _date_order(table: Table, headers: list[str]) -> str | None:
    """The one order that suits the dates of all these columns, if there is just one."""
    unmarked = [h for h in headers if any(map(has_unmarked_dates, table.texts(h)))]
    orders = common_orders(table, unmarked)
    return orders[0] if len(orders) == 1 else None
