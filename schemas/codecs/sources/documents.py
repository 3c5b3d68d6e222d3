"""A parsed message to the events of a stock system's documents."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...config.sources.documents import IGNORE, NEEDED, NUMBER_ROLES, TIME_ROLES
from ...config.sources.topic import Source
from ...errors import Refusal
from ...records.inputs import Event
from ..documents.document import Document, PassedOver, event_of, reversal_of, stated_for
from ..documents.kinds import document_of
from ..documents.names import PlantNames
from ..envelopes import BareRow
from ..fields import number_of, shown, time_of
from ..memory import Memory
from .mapping import Mapping, Result
from .places import Scope, getter

_NO_DATES = ("00000000", "0000-00-00")  # as SAP writes them


class DocumentMapping(Mapping):
    """It sees one record at a time, and leaves it to the journal to know a repeat by its id."""

    def __init__(self, name: str, stated: Source, names: PlantNames) -> None:
        super().__init__(name, stated)
        self._plant_names = names
        self._fields = {role: getter(place) for role, place in stated.fields.items()}

    def _results(self, scope: Scope, memory: Memory) -> Sequence[Result]:
        try:
            return self._events(scope) if self._is_wanted(scope) else [None]
        except PassedOver:
            return [None]

    def _events(self, scope: Scope) -> list[Event]:
        source, now = self.source, (scope.message.timestamp or 0) * 1000
        if "part" in self._fields and (part := self._fields["part"](scope)) is not None:
            self._plant_names.part(str(part).strip())  # the faults of other parts are no concern
        cells = dict(self._cells(scope))
        for role in (role for role in (*NEEDED[source.holds], "time") if role not in cells):
            if role != "time" or source.holds == "movements" or not now:
                raise self._absent(f"fields.{role}", source.fields.get(role))
        if "machine" in cells:
            cells["machine"] = source.machines.get(cells["machine"], cells["machine"])
        if "component" in cells:
            cells["component"] = source.components.get(cells["component"], cells["component"])
        if source.holds == "stock" and not self._plant_names.stores and "store" in cells:
            self._check_alone(cells["store"])
        return _as_events(document_of(cells, source, self._plant_names, now or cells["time"]))

    def _cells(self, scope: Scope) -> Iterator[tuple[str, Any]]:
        in_row = isinstance(scope.levels[-1], BareRow)
        for role, get in self._fields.items():
            if (value := get(scope)) is None or not (text := str(value).strip()):
                continue
            if role in NUMBER_ROLES:
                yield role, number_of(value, role)
            elif role not in TIME_ROLES:
                yield role, text
            elif text not in _NO_DATES:
                is_column = in_row and not str(self.source.fields[role]).startswith(("@", "__"))
                yield role, self._instant(value, is_column)

    def _instant(self, value: Any, is_column: bool) -> int:
        """A day alone is its midnight, as in a file."""
        is_day = isinstance(value, str) and len(value) == 10 and value[4] == value[7] == "-"
        if not is_day or self.clock.has_format:
            return self.clock.instant(value, is_column)
        midnight = f"{value}T00:00"
        return self.clock.instant(midnight) if self.source.timezone else time_of(f"{midnight}Z")

    def _check_alone(self, warehouse: str) -> None:
        """Balances come one by one, so those of several warehouses cannot be summed."""
        stated = self.source.warehouses
        kept = [word for word, meant in stated.items() if meant != IGNORE]
        if stated_for(warehouse, stated) is None or len(kept) > 1:
            cure = 'add stores, or keep one in `warehouses`, as { MAIN = "MAIN", "*" = "ignore" }'
            detail = f"the plant has no stores, and this is the stock of {shown(warehouse)} alone"
            raise Refusal("bad_value", f"{detail}; {cure}")


def _as_events(document: Document) -> list[Event]:
    first = document.events[0]
    if document.is_void and first.event == "placed":
        return list(document.events[1:])
    if document.is_void:
        return [reversal_of(event, event.time) for event in reversed(document.events)]
    if document.undoes:
        whose = {"part": getattr(first, "part", None), "time": first.time, "id": document.id}
        return [event_of(**whose, event="reversed", reverses=document.undoes)]
    return list(document.events)
