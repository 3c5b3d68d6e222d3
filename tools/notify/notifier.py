"""Looks at the projection every few seconds, and sends what is news.

It compares how things stand, so what begins and ends between two looks is never sent.
"""

import asyncio
import logging
import math
import time
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from ...schemas.config.strict import nearest
from ...schemas.times import SECOND, say_duration
from ..projection.projection import Notice, Projection
from .channels import NotDelivered
from .message import KINDS, Notification, digest
from .outbox import MOST_ITEMS, Outbox
from .settings import Route
from .sites import Sites
from .standing import standing

_LOOK_EVERY_S = 2.0
_BUSY_SHARE = 0.05  # of the console's time, at most; a large plant is looked at less often
_PAUSE_EVERY_S = 0.002  # a request takes several turns of the event loop, and each waits this long
_FIRST_RETRY_S, _LAST_RETRY_S = 5.0, 300.0
_HISTORY_STEP_S = 3600.0  # if the plant's time moves further between looks, history is being read
_SETTLED_AFTER_S = 30.0  # without such a step
_NOT_CURRENT = {"kafka_away", "loading", "cannot_store"}

log = logging.getLogger(__name__)


class _Failure(NamedTuple):
    since: float
    retry_at: float
    why: str


class Notifier:
    """It lives on the event loop, like the projection."""

    def __init__(self, projection: Projection, routes: list[Route], outbox: Outbox) -> None:
        self._projection, self._routes, self._outbox = projection, routes, outbox
        self._plant_time: int | None = None
        self._held_until = -math.inf
        self._busy_s = 0.0  # of the last look, without its pauses
        self._failures: dict[str, _Failure] = {}  # by route
        self._sites = Sites(None)
        self._unknown_sites: list[str] = []

    def notices(self) -> list[Notice]:
        """Why someone may not be hearing what they should."""
        now = time.time()
        failing = [
            f"Notifications to {name} have failed for {say_duration(round(now - failure.since))}, "
            f"and are kept. {failure.why}"
            for name, failure in self._failures.items()
        ]
        said = {"notifications_failing": failing, "notifications_misrouted": self._unknown_sites}
        return [Notice(code, " ".join(texts)) for code, texts in said.items() if texts]

    async def run(self, console: str, stop: asyncio.Event) -> None:
        """`console` is the start of a link. Once stopped, it sees messages under way through."""
        sending: dict[str, asyncio.Task[None]] = {}
        while not stop.is_set():
            try:
                await self.look(time.time())
            except Exception:  # such as a full disk; the next look may fare better
                log.exception("notifications could not be queued")
            for route in self._routes:
                if route.name not in sending or sending[route.name].done():
                    sending[route.name] = asyncio.create_task(self.deliver(route, console, stop))
            pause_s = max(_LOOK_EVERY_S, self._busy_s / _BUSY_SHARE)
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), pause_s)
        await asyncio.gather(*sending.values())

    async def look(self, now: float) -> None:
        """Queue what is news, and the digests that are due."""
        projection = self._projection
        if not self._is_settled(now):
            return
        if projection.plant is not self._sites.plant:
            self._sites = Sites(projection.plant)
            self._check_sites()
        found = await self._standing()
        if not self._is_settled(now):
            return
        notices = projection.notices()
        for route in self._routes:
            if _NOT_CURRENT.isdisjoint(code for code, _ in notices):
                self._outbox.note(route.name, list(filter(route.wants, found)), now)
            if "digest" in route.kinds:
                self._add_digest(route, found, notices, now)

    async def deliver(self, route: Route, console: str, stop: asyncio.Event) -> None:
        """Send what waits for a route, until one fails. The wait then doubles with each try."""
        failure = self._failures.get(route.name)
        if failure and time.time() < failure.retry_at:
            return
        while not stop.is_set():
            message = self._outbox.next(route.name, route.most_an_hour, time.time())
            if message is None:
                return
            try:
                await asyncio.to_thread(route.channel.send, message, console)
                self._outbox.delivered(route.name, message, time.time())
            except Exception as error:  # a full disk too, which must not repeat a message at speed
                now, is_known = time.time(), isinstance(error, NotDelivered)
                since = failure.since if failure else now
                wait_s = min(max(now - since, _FIRST_RETRY_S), _LAST_RETRY_S)
                why = str(error) if is_known else "The log says why."
                self._failures[route.name] = _Failure(since, now + wait_s, why)
                log.warning("%s was not notified: %s", route.name, why, exc_info=not is_known)
                return self._outbox.failed(route.name, message)
            failure = None
            self._failures.pop(route.name, None)

    def _is_settled(self, now: float) -> bool:
        """Not while the plant is loaded, or a history is read."""
        before, latest = self._plant_time, self._projection.plant_time()
        if latest and abs(latest - (before or latest)) > _HISTORY_STEP_S * SECOND:
            self._held_until = now + _SETTLED_AFTER_S
        self._plant_time = latest
        return now >= self._held_until and self._projection.loaded

    async def _standing(self) -> list[Notification]:
        """The most urgent first. It pauses, so that pages are served and batches filed.

        What changes meanwhile is seen by the next look.
        """
        found, self._busy_s, began = list[Notification](), 0.0, time.monotonic()
        for step in standing(self._projection, self._sites):
            found += step
            if (took_s := time.monotonic() - began) > _PAUSE_EVERY_S:
                await asyncio.sleep(0)
                self._busy_s, began = self._busy_s + took_s, time.monotonic()
        return sorted(found, key=lambda item: KINDS.index(item.kind))

    def _add_digest(
        self, route: Route, found: list[Notification], notices: list[Notice], now: float
    ) -> None:
        """A new route's first digest comes at its time, and not at once."""
        local = datetime.fromtimestamp(now, self._projection.zone)
        day = str(local.date() - timedelta(days=local.time() < route.digest_at))
        last = self._outbox.digest_day(route.name)
        if last is None:
            self._outbox.add_digest(route.name, day, None)
        elif last < day:
            items, said = list(filter(route.covers, found)), [text for _, text in notices]
            self._outbox.add_digest(route.name, day, digest(day, items, said, MOST_ITEMS))

    def _check_sites(self) -> None:
        """A mistyped site would silence a route for good."""
        known = self._sites.names
        lowered = {site.casefold() for site in known}
        cures = {
            (route.table, site): nearest(site, known) if known else "the plant has no sites"
            for route in self._routes
            for site in route.sites - lowered
        }
        self._unknown_sites = [
            f"The notification route {table} has the unknown site {site!r} ({cure})."
            for (table, site), cure in sorted(cures.items())
        ]
