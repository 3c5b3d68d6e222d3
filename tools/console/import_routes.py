"""Importing a file: it is uploaded, shown as a preview, and sent once that is confirmed.

The preview's form carries the file, so that any of several consoles can take the next step.
"""

import asyncio
import base64
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from litestar import Response, get, post
from litestar.datastructures import UploadFile
from msgspec.structs import replace

from ...schemas.codecs.documents.document import digest
from ...schemas.config.sources.file import FileSource, load_file_sources
from ...schemas.errors import InputError
from ..imports.columns import KINDS, OF_MACHINES
from ..imports.importer import Outcomes, Result, compare, send
from ..imports.preview import Preview
from ..imports.upload import COLUMN, NO_COLUMN, read_upload
from .context import Console, Problem, Request, url_of
from .page_routes import shown, view_of
from .pages.layout import Page
from .people.roles import role_for
from .web_forms import SignInNeeded, posted

MOST_FILE_BYTES = 10_000_000
_PATIENCE_S = 10.0  # for the workers to take what was sent
_LABELS = {
    "movements": "Goods movements",
    "orders": "Purchase orders",
    "stock": "Stock balances",
    "work-orders": "Work orders",
    "readings": "Readings",
}


@get("/import")
async def _show(request: Request) -> Response[str]:
    if not (request.user and request.user.form_key):
        raise SignInNeeded(url_of(request), status=200)
    view = view_of(request)
    return shown(view, _page(view.console, {}))


@post("/import", request_max_body_size=MOST_FILE_BYTES * 3 // 2)
async def _submit(request: Request) -> Response[str]:
    view, given = view_of(request), await posted(request)
    console, typed = view.console, {k: v for k, v in given.items() if isinstance(v, str)}
    if not (console.state.caught_up and (plant := console.state.plant)):
        detail = (
            "The console has yet to read the plant and its journal, so it cannot tell what is new."
        )
        raise Problem(503, "loading", detail)
    content = await _content(given.get("file"), typed)
    if content is None or len(content) > MOST_FILE_BYTES:
        error = (
            f"Choose a file of up to {MOST_FILE_BYTES // 10**6} MB; `sparecast import` takes any."
        )
        return shown(view, _page(console, typed, error=error))
    stated = (typed.get("name", ""), content, typed, _mappings(console), plant, console.state.now())
    upload = await asyncio.to_thread(read_upload, *stated)
    data: dict[str, Any] = {"upload": upload, "content": base64.b64encode(content).decode()}
    if upload.found is None:
        return shown(view, _page(console, typed, error=upload.error, **data))
    console.person_who_may(role_for(of_part=upload.found.preview.kind not in OF_MACHINES))
    async with console.writing:  # a second click must see what the first one sent
        preview = compare(upload.found, console.state)
        is_sendable = preview.new and (typed.get("partial") or not preview.faults)
        if not (is_sendable and typed.get("send") == _fingerprint(preview)):
            changed = (
                "Nothing was sent. Look at this preview, and send it." if "send" in typed else None
            )
            data |= {"preview": preview, "fingerprint": _fingerprint(preview), "warning": changed}
            return shown(view, _page(console, typed, **data))
        result = await _send(console, preview, typed.get("by") or "console")
    done = {"preview": preview, **result._asdict()}
    return shown(view, Page("records/imported.html", "Imported", done, live=False))


async def _content(file: object, typed: dict[str, str]) -> bytes | None:
    """Of the file that was just chosen, or else of the one that the preview carries."""
    if isinstance(file, UploadFile) and file.filename:
        typed["name"] = file.filename
        return await file.read()
    with suppress(KeyError, ValueError):
        return base64.b64decode(typed["content"], validate=True)
    return None


async def _send(console: Console, preview: Preview, by: str) -> Result:
    events = [console.signed(replace(event, by=by)) for _, event in preview.events]
    try:
        await asyncio.to_thread(send, console.writer.connection, preview, events)
    except InputError as error:
        detail = (
            f"Kafka did not confirm all of it. Import it again; nothing is booked twice. ({error})"
        )
        raise Problem(503, "kafka_away", detail) from None
    deadline, outcomes = time.monotonic() + _PATIENCE_S, Outcomes(preview, console.state.journal)
    while not outcomes.are_known() and time.monotonic() < deadline:
        await asyncio.sleep(0.1)
    return outcomes.result()


def _fingerprint(preview: Preview) -> str:
    """What was shown is what is sent. A time of "now" may have moved on."""
    events = [replace(event, time=0) for _, event in preview.events]
    return digest(preview.summary(), *events)


def _mappings(console: Console) -> dict[str, FileSource]:
    try:
        found = load_file_sources(console.mappings) if console.mappings else {}
    except InputError as error:
        raise Problem(503, "bad_mappings", f"The saved mappings cannot be read: {error}") from None
    return {name: source for name, source in found.items() if source.holds in KINDS}


def _page(console: Console, typed: Mapping[str, str], **data: Any) -> Page:
    person = console.person_who_may("read")
    kinds = {
        k: text for k, text in _LABELS.items() if person.may(role_for(of_part=k not in OF_MACHINES))
    }
    sources = [name for name, source in _mappings(console).items() if source.holds in kinds]
    blank = dict.fromkeys(("upload", "preview", "error", "warning"))
    given = {
        "typed": typed,
        "kinds": kinds,
        "sources": sources,
        "column": COLUMN,
        "no_column": NO_COLUMN,
        "options": _options,
    }
    status = 422 if data.get("error") else 200
    return Page("records/import.html", "Import", blank | given | data, status, live=False)


def _options(blank: str, names: Iterable[str]) -> dict[str, str]:
    return {"": blank} | {name: name for name in names}


ROUTES = [_show, _submit]
