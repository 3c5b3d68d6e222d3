"""TLS and SASL settings. They come from the environment, since anyone can read a command line."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from ....schemas.errors import InputError
from .tokens import ClientCredentials, Tokens, provider

PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_PASSWORD_LOGIN = ("SASL_USERNAME", "SASL_PASSWORD")
_OIDC_LOGIN = ("SASL_TOKEN_URL", "SASL_CLIENT_", "SASL_SCOPE")
_TOKEN_LOGIN = (*_OIDC_LOGIN, "SASL_TOKEN_PROVIDER", "SASL_EXTENSIONS")


@dataclass(frozen=True, kw_only=True)
class Security:
    """How every client of this process connects."""

    protocol: str = "PLAINTEXT"
    tls: ssl.SSLContext | None = None
    mechanism: str = "PLAIN"
    username: str = ""
    password: str = field(default="", repr=False)  # or the client's secret
    tokens: Tokens | None = None

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """Read the `SPARECAST_*` variables, and refuse any that would be silently ignored."""
        given = {
            name.removeprefix("SPARECAST_"): value
            for name, value in environment.items()
            if name.startswith("SPARECAST_") and value
        }
        sasl = sorted(name for name in given if name.startswith("SASL_"))
        tls = sorted(name for name in given if name.startswith("TLS_"))
        # A password travels unencrypted only where that is asked for by name.
        implied = "SASL_SSL" if sasl else "SSL" if tls else "PLAINTEXT"
        protocol = _choice(given, "SECURITY_PROTOCOL", PROTOCOLS, implied)
        for names, part in ((sasl, "SASL"), (tls, "SSL")):
            if names and part not in protocol:
                raise InputError(
                    f"SPARECAST_{names[0]} has no effect with SPARECAST_SECURITY_PROTOCOL="
                    f"{protocol}; unset it, or choose a protocol with {part}"
                )
        usual = "OAUTHBEARER" if any(name.startswith(_TOKEN_LOGIN) for name in sasl) else "PLAIN"
        mechanism = _choice(given, "SASL_MECHANISM", MECHANISMS, usual)
        unused = _PASSWORD_LOGIN if mechanism == "OAUTHBEARER" else _TOKEN_LOGIN
        _refuse_any(given, unused, f"SPARECAST_SASL_MECHANISM={mechanism}")
        context = _tls_context(given) if "SSL" in protocol else None
        if mechanism == "OAUTHBEARER":
            secret = _secret(given, "SASL_CLIENT_SECRET")
            tokens = _tokens(given, secret)
            return cls(
                protocol=protocol, tls=context, mechanism=mechanism, password=secret, tokens=tokens
            )
        username, password = given.get("SASL_USERNAME", ""), _secret(given, "SASL_PASSWORD")
        if "SASL" in protocol and not (username and password):
            raise InputError(
                f"{protocol} needs SPARECAST_SASL_USERNAME, and SPARECAST_SASL_PASSWORD or "
                "SPARECAST_SASL_PASSWORD_FILE"
            )
        return cls(
            protocol=protocol,
            tls=context,
            mechanism=mechanism,
            username=username,
            password=password,
        )

    def client_options(self) -> dict[str, object]:
        """The keywords for kafka-python and aiokafka. Each needs its own token provider."""
        options: dict[str, object] = {"security_protocol": self.protocol, "ssl_context": self.tls}
        if "SASL" in self.protocol:
            options["sasl_mechanism"] = self.mechanism
        if self.username:
            options["sasl_plain_username"] = self.username
            options["sasl_plain_password"] = self.password
        return options

    def redact(self, text: str) -> str:
        """The text without secrets, for whatever a library or a broker may have said."""
        for secret in filter(None, (self.tokens.latest if self.tokens else "", self.password)):
            text = text.replace(secret, "***")
        return text


def _refuse_any(given: Mapping[str, str], prefixes: tuple[str, ...], setting: str) -> None:
    if names := sorted(name for name in given if name.startswith(prefixes)):
        raise InputError(f"SPARECAST_{names[0]} has no effect with {setting}; unset it")


def _tokens(given: Mapping[str, str], secret: str) -> Tokens:
    pairs = [pair.strip() for pair in given.get("SASL_EXTENSIONS", "").split(",") if pair.strip()]
    if not all(re.fullmatch(r"[A-Za-z]+=[ -~]+", pair) for pair in pairs):
        raise InputError("SPARECAST_SASL_EXTENSIONS must be like name=value,other=value")
    extensions = dict(pair.split("=", 1) for pair in pairs)
    if "SASL_TOKEN_PROVIDER" in given:
        _refuse_any(given, _OIDC_LOGIN, "SPARECAST_SASL_TOKEN_PROVIDER")
        return Tokens(provider(given["SASL_TOKEN_PROVIDER"]), extensions)
    url, client = given.get("SASL_TOKEN_URL"), given.get("SASL_CLIENT_ID")
    if not (url and client and secret):
        raise InputError(
            "OAUTHBEARER needs SPARECAST_SASL_TOKEN_URL, SPARECAST_SASL_CLIENT_ID and "
            "SPARECAST_SASL_CLIENT_SECRET, or else SPARECAST_SASL_TOKEN_PROVIDER"
        )
    scope, authority = given.get("SASL_SCOPE", ""), given.get("TLS_CA")
    return Tokens(ClientCredentials(url, client, secret, scope, authority), extensions)


def _choice(given: Mapping[str, str], name: str, choices: tuple[str, ...], default: str) -> str:
    value = given.get(name, default).strip().upper()
    if value not in choices:
        raise InputError(f"SPARECAST_{name} must be one of {', '.join(choices)}")
    return value


def read_secret(name: str) -> str:
    """The secret in SPARECAST_<name>, or in the file that SPARECAST_<name>_FILE names."""
    values = {key: os.environ.get(f"SPARECAST_{key}") for key in (name, f"{name}_FILE")}
    return _secret({key: value for key, value in values.items() if value}, name)


def _secret(given: Mapping[str, str], name: str) -> str:
    if f"{name}_FILE" not in given:
        return given.get(name, "")
    if name in given:
        raise InputError(f"set SPARECAST_{name} or SPARECAST_{name}_FILE, not both")
    # The value is left out of these messages: it may be the secret, put in the wrong variable.
    try:
        return Path(given[f"{name}_FILE"]).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"SPARECAST_{name}_FILE cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"SPARECAST_{name}_FILE is not text; save it as UTF-8") from None


def _tls_context(given: Mapping[str, str]) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=given.get("TLS_CA"))
    except OSError as error:
        raise InputError(
            f"SPARECAST_TLS_CA must name a PEM file of certificates: {error.strerror}"
        ) from None
    if "TLS_CERT" in given or "TLS_KEY" in given:
        password = _secret(given, "TLS_KEY_PASSWORD")
        try:
            context.load_cert_chain(given.get("TLS_CERT", ""), given.get("TLS_KEY"), password)
        except OSError as error:
            raise InputError(
                "SPARECAST_TLS_CERT and SPARECAST_TLS_KEY must name a PEM certificate and its key, "
                f"with SPARECAST_TLS_KEY_PASSWORD if the key has one: {error.strerror}"
            ) from None
    return context
