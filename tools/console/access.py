"""Who may read and write: the token, a browser's session, and the Host and Origin headers."""

import hashlib
import hmac
import ipaddress
import socket
import time
from collections.abc import Iterable
from urllib.parse import urlsplit

from aiohttp import web

from ...schemas.errors import InputError

SESSION_S = 12 * 3600  # a long shift
READ_ONLY = "This console is read-only, because it was started without SPARECAST_TOKEN."


class Access:
    """A session is its own expiry, signed with the token. So it outlives a restart, and ends
    when the token is changed."""

    def __init__(self, token: str, listen_host: str, hosts: Iterable[str] = ()) -> None:
        self._token = _encoded(token)
        self._public = not _is_loopback(listen_host)
        self._named = {_host_name(host) for host in hosts}
        if "" in self._named:
            raise InputError("--allow-host: give a host's name, such as spares.example.com")
        if not token and (self._public or self._named):
            option = f"--listen {listen_host}" if self._public else "--allow-host"
            raise InputError(
                f"{option} would let other computers read the console; "
                "set SPARECAST_TOKEN to a long random secret, or stay on 127.0.0.1"
            )
        self._own = {listen_host.lower(), socket.gethostname().lower()} if self._public else set()

    @property
    def writable(self) -> bool:
        """Whether there is a token."""
        return bool(self._token)

    def knows_host(self, request: web.Request) -> bool:
        """Another name could be a foreign site's, which has pointed it at this address."""
        name = _host_name(request.headers.get("Host", ""))
        known = _is_loopback(name) or name in self._named or name in self._own
        return known or (self._public and _address(name) is not None)

    def is_cross_site(self, request: web.Request) -> bool:
        """Whether a browser says that another site, or another port, made the request."""
        if site := request.headers.get("Sec-Fetch-Site"):
            return site not in ("same-origin", "none")
        origin = request.headers.get("Origin")
        return origin is not None and origin.partition("://")[2].lower() != request.host.lower()

    def may_read(self, request: web.Request) -> bool:
        """A proxy that brings other computers to a loopback address gives them no free pass."""
        local = not self._public and not self._named
        return local or self.has_bearer(request) or self.form_key(request) is not None

    def is_token(self, text: str) -> bool:
        """Whether this is the token. There is none in a read-only console."""
        return self.writable and hmac.compare_digest(_encoded(text.strip()), self._token)

    def has_bearer(self, request: web.Request) -> bool:
        """Whether the Authorization header holds the token."""
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return scheme.lower() == "bearer" and self.is_token(token)

    def form_key(self, request: web.Request) -> str | None:
        """What the forms of this session must carry, or None if it is not signed in."""
        session = request.cookies.get(_cookie_name(request), "")
        expiry, _, signature = session.partition(".")
        signed = hmac.compare_digest(_encoded(signature), self._signed("session", expiry).encode())
        if not (self.writable and signed and int(expiry) > time.time()):
            return None
        return self._signed("form", expiry)

    def has_form_key(self, request: web.Request, given: str) -> bool:
        """Whether a form came from one of this session's pages."""
        key = self.form_key(request)
        return key is not None and hmac.compare_digest(_encoded(given), key.encode())

    def sign_in(self, request: web.Request, response: web.StreamResponse) -> None:
        """Start a session. The cookie never holds the token."""
        expiry = str(int(time.time()) + SESSION_S)
        response.set_cookie(
            _cookie_name(request),
            f"{expiry}.{self._signed('session', expiry)}",
            max_age=SESSION_S,
            httponly=True,
            samesite="Lax",
            secure=request.headers.get("Origin", "").startswith("https:"),
        )

    def sign_out(self, request: web.Request, response: web.StreamResponse) -> None:
        """Have the browser drop its session."""
        response.del_cookie(_cookie_name(request))

    def _signed(self, purpose: str, text: str) -> str:
        return hmac.new(self._token, _encoded(f"{purpose} {text}"), hashlib.sha256).hexdigest()


def _cookie_name(request: web.Request) -> str:
    """Browsers share cookies between the ports of a host, where two consoles may run."""
    port = request.host.rpartition(":")[2]
    return f"sparecast-{port}" if port.isascii() and port.isdigit() else "sparecast"


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _host_name(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host.rpartition('://')[2]}").hostname or ""
    except ValueError:
        return ""


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return name.lower() == "localhost" if address is None else address.is_loopback
