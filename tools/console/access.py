"""Who sent a request, by a token or a browser's session, and whether they may read."""

import hmac
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from litestar.connection import ASGIConnection

from ...schemas.errors import InputError
from .hosts import Hosts
from .people.roles import ROLES, Grant, Person
from .people.sessions import Sessions, keyed
from .people.tokens import TokenFile, digest

if TYPE_CHECKING:  # Authlib is slow to import, and most consoles never use it
    from .people.provider import Provider

READ_ONLY = "This console is read-only, because it was started without SPARECAST_TOKEN."

Caller = ASGIConnection[Any, Any, Any, Any]


class Access:
    """`token` is SPARECAST_TOKEN, which has every role and no name. `url` is the address at which
    people open the console, if it was given."""

    def __init__(
        self,
        token: str,
        listen_host: str,
        hosts: Iterable[str] = (),
        *,
        url: str = "",
        tokens: TokenFile | None = None,
        provider: "Provider | None" = None,
    ) -> None:
        self._shared = [Grant(None, list(ROLES), digest(token))] if token else []
        self._tokens = tokens
        self.url, self.provider = url, provider
        self.sessions = Sessions()
        self.hosts = Hosts(listen_host, hosts, url)
        self.takes_tokens = bool(token or tokens)
        self.writable = bool(token or tokens or provider)
        if self.hosts.exposed_by and not self.writable:
            raise InputError(
                f"{self.hosts.exposed_by} would let other computers read the console; "
                "set SPARECAST_TOKEN to a long random secret, give --tokens, or stay on 127.0.0.1"
            )

    def may_read(self, person: Person | None) -> bool:
        """A proxy that brings other computers to a loopback address gives them no free pass."""
        return not self.hosts.exposed_by or (person is not None and person.may("read"))

    def grant_of(self, token: str) -> Grant | None:
        """What a token stands for, if it is one."""
        given = digest(token.strip())
        return next((g for g in self._grants() if hmac.compare_digest(g.credential, given)), None)

    async def person_of(self, caller: Caller) -> Person | None:
        """A proxy may add a token to a browser's requests, so on a page the session comes first."""
        by_token = self._of_token(caller)
        if by_token and caller.scope["path"].startswith("/api/"):
            return by_token
        return await self._of_session(caller) or by_token

    def _of_token(self, caller: Caller) -> Person | None:
        scheme, _, token = caller.headers.get("Authorization", "").partition(" ")
        grant = self.grant_of(token) if scheme.lower() == "bearer" else None
        return self._person(grant, None) if grant else None

    async def _of_session(self, caller: Caller) -> Person | None:
        cookie = caller.cookies.get(cookie_name(caller), "")
        if not (session := await self.sessions.find(cookie)):
            return None
        grants = self._grants()
        if self.provider:
            grants.append(Grant(session.name, session.roles, self.provider.credential))
        grant = next((g for g in grants if keyed(cookie, g.credential) == session.proof), None)
        return self._person(grant, keyed(cookie, "form")) if grant else None

    def _person(self, grant: Grant, form_key: str | None) -> Person:
        among_named = bool(self._tokens or self.provider)
        return Person(grant.name, frozenset(grant.roles), form_key, among_named)

    def _grants(self) -> list[Grant]:
        named = self._tokens.tokens() if self._tokens else []
        return [*self._shared, *(Grant(t.name, t.roles, t.sha256) for t in named)]


def cookie_name(caller: Caller) -> str:
    """Browsers share cookies between the ports of a host, where two consoles may run."""
    port = caller.headers.get("Host", "").rpartition(":")[2]
    return f"sparecast-{port}" if port.isascii() and port.isdigit() else "sparecast"
