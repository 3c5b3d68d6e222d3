"""Fetches schemas from a Schema Registry, through the REST interface that Confluent defined."""

import base64
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from ...config.sources.topic import LOGIN_VARIABLE
from ...errors import Refusal, Unavailable

_TIMEOUT_S = 5.0
_LACKING = (40401, 40402, 40403)  # the subject, the version, the schema


class SchemaText(NamedTuple):
    """A schema, with those that it refers to by name; each comes after its own references."""

    text: str
    imports: dict[str, str]


class _Reference(msgspec.Struct):
    name: str
    subject: str
    version: int


class _Answer(msgspec.Struct):
    schema: str
    references: list[_Reference] | None = None


class _Failure(msgspec.Struct):
    error_code: int


class _NotFound(Unavailable):
    """A 404 with none of the registry's codes. A wrong address or a proxy gives one too."""


def fetch_schema(address: str, path: str, known: Iterable[str] = ()) -> SchemaText:
    """Raises `Refusal` only if the registry is there and has none; else `Unavailable`.

    `known` are paths that have been answered before.
    """
    try:
        return _with_references(address, path)
    except _NotFound as error:
        signs = [(other, _Answer) for other in (*known, "schemas/ids/1")]
        for other, kind in (*signs, ("schemas/types", list[str]), ("subjects", list[str])):
            with suppress(Unavailable):
                with suppress(Refusal):  # only a registry says so
                    _get(address, other, kind)
                break
        else:
            raise Unavailable(f"{error}, also for its subjects; is the address right?") from None
    raise _lacks(address, path)


def _lacks(address: str, path: str) -> Refusal:
    return Refusal("unknown_schema", f"the registry at {address} has no {path}")


def _with_references(address: str, path: str) -> SchemaText:
    imports: dict[str, str] = {}

    def follow(answer: _Answer, above: tuple[str, ...]) -> str:
        for reference in answer.references or ():
            if reference.name not in imports and reference.name not in above:
                path = f"subjects/{quote(reference.subject, '')}/versions/{reference.version}"
                text = follow(_get(address, f"{path}?deleted=true"), (*above, reference.name))
                imports[reference.name] = text
        return answer.schema

    return SchemaText(follow(_get(address, path), ()), imports)


def _get(address: str, path: str, kind: Any = _Answer) -> Any:
    from http.client import HTTPException  # with TLS these are slow to import
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    request = Request(f"{address.rstrip('/')}/{path}")
    if login := os.environ.get(LOGIN_VARIABLE):
        basic = "Basic " + base64.b64encode(login.encode()).decode()
        request.add_unredirected_header("Authorization", basic)
    try:
        with urlopen(request, timeout=_TIMEOUT_S) as response:
            return msgspec.json.decode(response.read(), type=kind)
    except HTTPError as error:
        with suppress(OSError, HTTPException, msgspec.DecodeError, UnicodeError), error:
            if msgspec.json.decode(error.read(), type=_Failure).error_code in _LACKING:
                raise _lacks(address, path) from None
        if error.code == 404:
            raise _NotFound(f"the registry at {address} answers 404") from None
        cure = f"; set {LOGIN_VARIABLE} to USER:PASSWORD" if error.code in (401, 403) else ""
        trouble = f"answers {error.code} {error.reason}{cure}"
    except (OSError, HTTPException) as error:
        trouble = f"cannot be reached: {getattr(error, 'reason', error)}"
    except (msgspec.DecodeError, UnicodeError):
        trouble = "does not answer as a Schema Registry does"
    raise Unavailable(f"the registry at {address} {trouble}")
