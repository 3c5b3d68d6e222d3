"""Tokens for SASL OAUTHBEARER: from an OIDC token server, or from a function of the user's."""

import base64
import ipaddress
import logging
import math
import os
import pkgutil
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any
from urllib import request
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec

from ....schemas.errors import InputError
from ..errors import Unreachable

Fetch = Callable[[], tuple[str, float]]  # a token, and the seconds for which it holds

_RENEW_AT = 0.75  # of a token's life; the rest is for riding out an outage of its server
_UNSTATED_LIFE_S = 60.0
_ANSWER_S = 8.0  # within the 10 s that kafka-python allows for connecting
_LONGEST_ANSWER = 2**20

log = logging.getLogger(__name__)


class Tokens:
    """One token at a time for all clients of the process, renewed before it expires."""

    def __init__(self, fetch: Fetch, extensions: Mapping[str, str]) -> None:
        self._fetch, self.extensions = fetch, dict(extensions)
        self._lock = threading.Lock()
        self.latest = ""
        self._renew_at = self._expires_at = 0.0

    def token(self) -> str:
        """A token that has not expired."""
        with self._lock:
            if (now := time.time()) >= self._renew_at:
                try:
                    self.latest, life_s = self._fetch()
                    self._renew_at, self._expires_at = now + _RENEW_AT * life_s, now + life_s
                except InputError as error:
                    if time.time() >= self._expires_at:
                        raise
                    log.warning("Going on with the present token: %s", error)
                    self._renew_at = (time.time() + self._expires_at) / 2
            return self.latest


class _Answer(msgspec.Struct):
    access_token: str
    expires_in: float = _UNSTATED_LIFE_S


class _NoRedirects(request.HTTPRedirectHandler):
    """A redirect would carry the secret to another host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


@dataclass(frozen=True)
class ClientCredentials:
    """The client credentials grant of RFC 6749, section 4.4."""

    url: str
    client_id: str
    secret: str = field(repr=False)
    scope: str = ""
    extra_ca: str | None = None  # trusted beside the system's authorities

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            scheme = parts.scheme if parts.hostname and parts.port != 0 else ""
        except ValueError:
            scheme = ""
        if scheme != "https" and not (scheme == "http" and self._is_local()):
            raise InputError(
                "SPARECAST_SASL_TOKEN_URL must be an https:// address, since the secret is sent "
                "there; http:// is for loopback only"
            )

    def __call__(self) -> tuple[str, float]:
        """Ask the server for a token."""
        server = f"the token server at {urlsplit(self.url).hostname}"
        try:
            with self._opener().open(self._request(), timeout=_ANSWER_S) as response:
                body = response.read(_LONGEST_ANSWER)
            answer = msgspec.json.decode(body, type=_Answer, strict=False)
        except HTTPError as error:
            said = f"{server} answered {error.code} {error.reason}"
            if error.code >= 500 or error.code in (408, 429):
                raise Unreachable(said) from None
            raise InputError(
                f"{said}; check SPARECAST_SASL_TOKEN_URL, SPARECAST_SASL_CLIENT_ID, its secret "
                "and SPARECAST_SASL_SCOPE"
            ) from None
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", error)
            raise Unreachable(
                f"cannot reach {server} ({cause}); check SPARECAST_SASL_TOKEN_URL"
            ) from None
        except (msgspec.DecodeError, UnicodeError):
            raise InputError(
                f"{server} sent no `access_token`; check SPARECAST_SASL_TOKEN_URL"
            ) from None
        return answer.access_token, answer.expires_in

    def _is_local(self) -> bool:
        host = urlsplit(self.url).hostname or ""
        try:
            return ipaddress.ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"

    def _opener(self) -> request.OpenerDirector:
        tls = ssl.create_default_context()
        if self.extra_ca:
            tls.load_verify_locations(self.extra_ca)
        proxies = request.ProxyHandler({} if self._is_local() else None)
        return request.build_opener(_NoRedirects, request.HTTPSHandler(context=tls), proxies)

    def _request(self) -> request.Request:
        login = base64.b64encode(f"{quote_plus(self.client_id)}:{quote_plus(self.secret)}".encode())
        form = {"grant_type": "client_credentials"} | ({"scope": self.scope} if self.scope else {})
        headers = {"Authorization": f"Basic {login.decode()}", "Accept": "application/json"}
        return request.Request(self.url, urlencode(form).encode(), headers)


def provider(name: str) -> Fetch:
    """`aws-msk-iam`, or MODULE:FUNCTION for one that gives a token or (token, expiry in ms)."""
    function = _msk_signer() if name == "aws-msk-iam" else _resolve(name)

    def fetch() -> tuple[str, float]:
        try:
            given = function()
        except Exception as error:  # it may wrap any library; its service may come back
            raise Unreachable(f"the token provider {name} failed: {error!r}") from None
        match given:
            case str(token) if token:
                return token, _UNSTATED_LIFE_S
            case (str(token), int(expiry_ms) | float(expiry_ms)) if math.isfinite(expiry_ms):
                return token, expiry_ms / 1000 - time.time()
        raise InputError(
            f"the token provider {name} must return a token, or a token and its expiry in "
            "milliseconds since 1970"
        )

    return fetch


def _resolve(name: str) -> Callable[[], object]:
    try:
        function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"SPARECAST_SASL_TOKEN_PROVIDER must be aws-msk-iam or MODULE:FUNCTION, with the "
            f"module on PYTHONPATH: {error}"
        ) from None
    if not callable(function):
        raise InputError(f"SPARECAST_SASL_TOKEN_PROVIDER: {name} is not a function")
    return function  # type: ignore[no-any-return]


def _msk_signer() -> Callable[[], object]:
    try:
        sign = pkgutil.resolve_name("aws_msk_iam_sasl_signer.MSKAuthTokenProvider")
    except ImportError:
        raise InputError(
            "aws-msk-iam needs Amazon's signer: pip install 'sparecast[msk]'"
        ) from None
    if not (region := os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")):
        raise InputError("aws-msk-iam needs the cluster's region in AWS_REGION")
    return lambda: sign.generate_auth_token(region)
