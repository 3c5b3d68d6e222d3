"""A source's times, in the unit, format and zone that it declares."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from ...config.sources.topic import Source
from ...errors import Refusal
from ...times import EARLIEST, LATEST, from_datetime, to_datetime
from ..envelopes import DAY_NS, DAY_NUMBERS, Zoneless
from ..fields import number_of, shown, time_of

NANOSECONDS = {"d": DAY_NS, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


class Clock:
    """With no settings it reads what the input topics take."""

    def __init__(self, source: Source) -> None:
        self.unit, self._format = source.time_unit, source.time_format
        self._zone = ZoneInfo(source.timezone) if source.timezone else None
        self._is_local = source.local_clock
        self.may_shift = source.timezone not in (None, "UTC")
        self.has_format = self._format is not None
        self.is_standard = not (self.unit or self._format or self._zone)

    def instant(self, value: Any, in_row: bool = False) -> int:
        """`in_row`: it is a column of a database, whose numbers have no zone. Raises `Refusal`."""
        if in_row and type(value) is int and value in DAY_NUMBERS and self.unit is None:
            value = Zoneless.of(value, DAY_NS)
        instant = self._instant(value)
        if (in_row or self._is_local) and not self._format and _is_number(value):
            return from_datetime(to_datetime(instant).replace(tzinfo=self._zone or UTC))
        return instant

    def _instant(self, value: Any) -> int:
        if isinstance(value, Zoneless):
            value = datetime.fromisoformat(value).replace(tzinfo=self._zone or UTC)
        if isinstance(value, datetime):
            instant = self._of_datetime(value)
        elif self.unit:
            instant = self._of_number(value, NANOSECONDS[self.unit])
        elif moment := self._parsed(value):
            instant = self._of_datetime(moment)
        else:
            return time_of(value)
        if not EARLIEST <= instant < LATEST:
            cure = f"; is time_unit really {self.unit!r}?" if self.unit else ""
            raise Refusal("bad_time", f"{shown(value)} is outside the years 1900 to 9998{cure}")
        return instant

    def _of_number(self, value: Any, nanoseconds: int) -> int:
        if isinstance(value, str) and value.isdecimal() and len(value) <= 20:
            value = int(value)
        if type(value) is int:
            return value * nanoseconds // 1000
        try:
            return round(number_of(value, "time") * (nanoseconds / 1000))
        except (Refusal, OverflowError):
            raise Refusal("bad_time", f"{shown(value)} is no Unix time in {self.unit}") from None

    def _parsed(self, value: Any) -> datetime | None:
        if self._format:
            try:
                return datetime.strptime(str(value), self._format)
            except ValueError:
                raise Refusal("bad_time", f"{shown(value)} is not {self._format!r}") from None
        if self._zone and isinstance(value, str) and ":" in value:
            with suppress(ValueError):
                return datetime.fromisoformat(value.upper())
        return None

    def _of_datetime(self, moment: datetime) -> int:
        if moment.tzinfo is None and self._zone is None:
            raise Refusal("bad_time", f"{moment} has no time zone; give the source a `timezone`")
        return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=self._zone))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and value.isdecimal())
