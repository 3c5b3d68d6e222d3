"""The file that says who is told what. It stays with the console, and never goes to Kafka."""

import os
import re
from datetime import time
from pathlib import Path
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta

from ...schemas.config.strict import convert, nearest, read_toml
from ...schemas.errors import InputError
from .channels import Channel, Webhook, services_at
from .message import KINDS, Notification

_EVERY_KIND = (*KINDS, "digest")


class _Table(msgspec.Struct, frozen=True, kw_only=True):
    to: str = ""
    webhook: str = ""
    secret: str = ""
    kinds: Annotated[list[str], Meta(min_length=1)] = []
    sites: list[str] = []
    most_an_hour: Annotated[int, Meta(ge=0)] = 10
    digest_at: Annotated[str, Meta(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9]$")] = "06:00"


class _File(msgspec.Struct):
    routes: Annotated[dict[str, dict[str, object]], Meta(min_length=1)]


class Route(NamedTuple):
    """One receiver. A table that mails several people makes a route for each, so that one bad
    address neither holds the others up nor has them written to again."""

    table: str
    channel: Channel
    kinds: frozenset[str]
    sites: frozenset[str]  # in lower case
    most_an_hour: int
    digest_at: time

    @property
    def name(self) -> str:
        """Under which the outbox knows what it has been sent."""
        return f"{self.table} ({self.channel.recipient})" if self.channel.recipient else self.table

    def covers(self, item: Notification) -> bool:
        """Whether it belongs in this route's digest. What is of no site concerns every route."""
        sites = {site.casefold() for site in item.sites}
        of_kind = item.kind in self.kinds or self.kinds == {"digest"}
        return of_kind and (not self.sites or not sites or not self.sites.isdisjoint(sites))

    def wants(self, item: Notification) -> bool:
        """Whether it is to be told at once."""
        return item.kind in self.kinds and self.covers(item)


def read_routes(path: Path) -> list[Route]:
    """Raises `InputError`, whose text never holds an address or a secret."""
    routes = []
    for name, given in convert(read_toml(path), _File, str(path)).routes.items():
        table = convert(given, _Table, str(path), f"routes.{name}")
        try:
            for kind in sorted({*table.kinds} - {*_EVERY_KIND}):
                raise InputError(f"there is no kind {kind!r}; {nearest(kind, _EVERY_KIND)}")
            channels = _channels(table)
        except InputError as error:
            raise InputError(f"{path}: routes.{name}: {error}") from None
        kinds, at = frozenset(table.kinds or _EVERY_KIND), time.fromisoformat(table.digest_at)
        sites = frozenset(site.casefold() for site in table.sites)
        routes += [Route(name, one, kinds, sites, table.most_an_hour, at) for one in channels]
    return routes


def _channels(table: _Table) -> list[Channel]:
    if bool(table.to) == bool(table.webhook):
        raise InputError("give either `to` or `webhook`")
    if table.webhook:
        return [Webhook(_expanded(table.webhook), _expanded(table.secret))]
    if table.secret:
        raise InputError("`secret` goes with `webhook`")
    return [*services_at(_expanded(table.to))]


def _expanded(text: str) -> str:
    def value(found: re.Match[str]) -> str:
        if not os.environ.get(found[1]):
            raise InputError(f"the environment variable {found[1]} is not set")
        return os.environ[found[1]].strip()

    return re.sub(r"\$\{(\w+)\}", value, text)
