"""Local times to instants, across the changes of the clocks."""

from collections.abc import Callable, Hashable
from datetime import timedelta, tzinfo

import numpy as np

from ....models.arrays import Flags, Ints
from ....schemas.errors import InputError
from ....schemas.times import DAY, MICROSECOND, SECOND, to_datetime

_QUARTER = 900 * SECOND  # clocks change on a quarter of an hour


class Zone:
    """Places the local times of one pass over a file."""

    def __init__(self, zone: tzinfo, repeated_hour: str | None) -> None:
        self._zone = zone
        self._repeated_hour = repeated_hour
        self._latest: dict[Hashable, tuple[int, bool]] = {}

    def instants(
        self, local: Ints, place: Callable[[int], str], series: Callable[[int], Hashable]
    ) -> Ints:
        """The instants of local times. `series` says whose time each one is."""
        if (fixed := self._zone.utcoffset(None)) is not None:
            return local - fixed // MICROSECOND
        quarters, which = np.unique(local // _QUARTER, return_inverse=True)
        first, second = (
            np.array([self._offset(q * _QUARTER, fold) for q in quarters], np.int64)[which]
            for fold in (0, 1)
        )
        for row in np.flatnonzero(first != second).tolist():
            if first[row] < second[row]:
                raise InputError(
                    f"{place(row)}: {say_local(local[row])} never occurred in {self._zone}, as the "
                    "clocks went forward; if the file keeps one offset, give it: --timezone +01:00"
                )
            if self._repeated_hour is None:
                raise InputError(
                    f"{place(row)}: {say_local(local[row])} occurs twice in {self._zone}, "
                    "as the clocks went back; give --repeated-hour first, second or in-order (as "
                    "the rows follow each other)"
                )
            if self._is_second(series(row), int(local[row])):
                first[row] = second[row]
        return local - first

    def _offset(self, local: int, fold: int) -> int:
        moment = to_datetime(local).replace(tzinfo=self._zone, fold=fold)
        return (moment.utcoffset() or timedelta()) // MICROSECOND

    def _is_second(self, series: Hashable, local: int) -> bool:
        if self._repeated_hour != "in-order":
            return self._repeated_hour == "second"
        night = (series, local // DAY)
        latest, second = self._latest.get(night, (local - 1, False))
        self._latest[night] = (local, second := second or local <= latest)
        return second


def say_local(local: int) -> str:
    """A time that has no zone."""
    return f"{to_datetime(local):%Y-%m-%d %H:%M:%S}"


def may_be_repeated(local: Ints) -> Flags:
    """Which times fall where Europe, North America or Australia put their clocks back."""
    days, hours = np.divmod(local // (3600 * SECOND), 24)
    maybe: Flags = (days % 7 == 3) & (hours >= 1) & (hours <= 3)  # 1970 began on a Thursday
    dates = days[maybe].astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    month, day = months.astype(int) % 12 + 1, (dates - months).astype(int) + 1
    maybe[maybe] = ((month == 10) & (day >= 25)) | (np.isin(month, (4, 11)) & (day <= 7))
    return maybe
