"""The OpenAPI document: Litestar's routes and parameters, with msgspec's schemas.

Litestar's own would drop formats and descriptions, and rename what clients were generated from.
"""

from functools import cache
from importlib.metadata import version
from typing import Any, get_type_hints

import msgspec
from litestar import Litestar, get
from litestar.openapi import OpenAPIConfig
from litestar.openapi.spec import Components, SecurityScheme

from ....schemas.records import wire
from .items import Error
from .routes import ROUTER, ROUTES

Json = dict[str, Any]

_HOME = "#/components/schemas/"


@get(["/api/openapi.json", "/openapi.json"])
async def openapi() -> Json:
    """OpenAPI 3.1."""
    return _document()


@cache
def _document() -> Json:
    """It has an application of its own, so that the console does not serve Litestar's viewers."""
    config = OpenAPIConfig(
        "Sparecast console",
        version("sparecast"),
        use_handler_docstrings=True,
        operation_id_creator=lambda handler, *_: handler.handler_name,
        components=Components(security_schemes={"token": SecurityScheme("http", scheme="bearer")}),
        security=[{"token": []}, {}],
    )
    app = Litestar([ROUTER], openapi_config=config, logging_config=None)
    document: Json = app.openapi_schema.to_schema()
    results = {handler.handler_name: get_type_hints(handler.fn)["return"] for handler in ROUTES}
    operations = [one for methods in document["paths"].values() for one in methods.values()]
    events = list(wire.EVENT_RECORDS.values())
    kinds = [Error, *events, *(results[one["operationId"]] for one in operations)]
    found, schemas = msgspec.json.schema_components(kinds, ref_template=_HOME + "{name}")
    schema_of, document["components"]["schemas"] = dict(zip(kinds, found, strict=True)), schemas
    for kind in events:
        schemas[kind.__name__] |= wire.FURTHER_RULES[kind] | {"examples": [wire.EXAMPLES[kind]]}
    for one in operations:
        one.get("parameters", []).sort(key=lambda given: given["name"] in ("limit", "after"))
        one["responses"] = {
            min(one["responses"]): _body("Done.", schema_of[results[one["operationId"]]]),
            "default": _body("Turned down; 503 is worth a retry.", schema_of[Error]),
        }
    body = _body("One event.", {"anyOf": [schema_of[kind] for kind in events]})
    document["paths"]["/api/events"]["post"]["requestBody"] = body | {"required": True}
    return document


def _body(description: str, schema: Json) -> Json:
    return {"description": description, "content": {"application/json": {"schema": schema}}}
