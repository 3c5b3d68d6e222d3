"""Signing in at an OpenID Connect provider: the code flow with PKCE, and roles from a claim."""

import os
from collections.abc import Mapping
from typing import Any

from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client import (
    BaseApp,
    FrameworkIntegration,
    OAuth2Mixin,
    OpenIDMixin,
)
from authlib.integrations.requests_client import OAuth2Session
from joserfc.errors import JoseError
from yarl import URL

from ....schemas.errors import InputError
from ....schemas.limits import MAX_NAME_LENGTH
from ....streams.kafka.login.security import read_secret
from ..hosts import is_loopback
from .roles import ROLES, SHARED, Grant

_PATIENCE_S = 10
# requests raises kinds of OSError, and a provider's malformed answer any of the last three.
_FAILURES = (AuthlibBaseError, JoseError, OSError, RuntimeError, ValueError, TypeError)


class _Client(OAuth2Mixin[Any], OpenIDMixin, BaseApp[Any]):
    """As Authlib composes it for Flask and Django."""

    client_cls = OAuth2Session


class Provider:
    """Set by the SPARECAST_OIDC_* variables. Its methods wait for the provider, so they belong in
    a thread. They raise `InputError`."""

    def __init__(self, console_url: str) -> None:
        issuer, client_id = _setting("ISSUER"), _setting("CLIENT_ID")
        if not (issuer and client_id and console_url):
            raise InputError(
                "signing in at a provider needs SPARECAST_OIDC_ISSUER, SPARECAST_OIDC_CLIENT_ID "
                "and --url, the address at which people open the console"
            )
        self.label = _host_of(issuer)
        self._callback = f"{console_url}/sign-in/oidc/callback"
        self._name_claim = _setting("NAME_CLAIM") or "preferred_username"
        self._roles_claim = _setting("ROLES_CLAIM") or "roles"
        self._givers = {
            role: sorted(value.strip() for value in (_setting(role.upper()) or role).split(","))
            for role in ROLES
        }
        self.credential = repr((issuer, client_id, self._roles_claim, self._givers))
        secret = read_secret("OIDC_CLIENT_SECRET")
        self._client = _Client(
            FrameworkIntegration("oidc"),
            client_id=client_id,
            client_secret=secret or None,
            server_metadata_url=f"{issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": f"openid profile email {_setting('SCOPES')}".strip(),
                "code_challenge_method": "S256",
                "default_timeout": _PATIENCE_S,
            },
        )

    def address(self, state: str, nonce: str, verifier: str) -> str:
        """Where the browser is sent."""
        try:
            asked = self._client.create_authorization_url(
                self._callback, state=state, nonce=nonce, code_verifier=verifier
            )
        except _FAILURES as error:
            raise InputError(f"{self.label} cannot be used: {error}") from None
        return str(asked["url"])

    def grant(self, code: str, nonce: str, verifier: str) -> Grant:
        """Who came back with this code. The ID token's signature and claims are checked."""
        try:
            token = self._client.fetch_access_token(
                self._callback, code=code, code_verifier=verifier
            )
            claims = self._client.parse_id_token(token, nonce)
        except _FAILURES as error:
            raise InputError(f"the answer of {self.label} was not accepted: {error}") from None
        if claims is None:
            raise InputError(f"{self.label} sent no ID token")
        name = _claim(claims, self._name_claim)
        if not isinstance(name, str) or not name.strip() or name.casefold().startswith(SHARED):
            raise InputError(
                f"the ID token has no name in `{self._name_claim}`; "
                f"set SPARECAST_OIDC_NAME_CLAIM to one of {', '.join(claims)}"
            )
        held = _claim(claims, self._roles_claim)
        held = ["*", *held] if isinstance(held, list) else ["*", held]
        roles = [role for role in ROLES if any(giver in held for giver in self._givers[role])]
        if not roles:
            raise InputError(f"{name} has no role here in the ID token's `{self._roles_claim}`")
        return Grant(name.strip()[:MAX_NAME_LENGTH], roles, self.credential)


def _setting(name: str) -> str:
    return os.environ.get(f"SPARECAST_OIDC_{name}", "").strip()


def _host_of(issuer: str) -> str:
    try:
        url = URL(issuer)
        if url.host and (url.scheme == "https" or (url.scheme == "http" and is_loopback(url.host))):
            return url.host
    except ValueError:
        pass
    raise InputError("SPARECAST_OIDC_ISSUER must be an address that starts with https://")


def _claim(claims: Mapping[str, Any], name: str) -> object:
    """`a.b` is `b` within `a`, unless a claim has that very name."""
    outer, _, inner = name.partition(".")
    if name not in claims and isinstance(claims.get(outer), dict):
        return _claim(claims[outer], inner)
    return claims.get(name)
