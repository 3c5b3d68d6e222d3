"""Serves the pages, which know nothing of the web framework."""

from collections.abc import Callable

from litestar import Response, get, post
from litestar.handlers import HTTPRouteHandler

from ...schemas.records.events import EVENTS
from .context import Problem, Request, console_of, url_of
from .pages.forms.record import RecordForm
from .pages.forms.sheets import Sheet
from .pages.layout import Page, assets, problem_page, render, sign_in_page
from .pages.routes import PAGES, SHEETS, WAITING
from .pages.view import ConsoleView
from .web_forms import SignInNeeded, StaleForm, kept_fields, posted, redirect


def view_of(request: Request) -> ConsoleView:
    """What a page is given."""
    return ConsoleView(console_of(request), url_of(request).without_query_params("kept"))


def shown(view: ConsoleView, page: Page, status: int | None = None) -> Response[str]:
    """The Back button must return to the very same form, and not to a new one with another id."""
    headers = {"Cache-Control": "private, no-cache"} if page.keep else {}
    return Response(
        render(view, page),
        status_code=status or page.status,
        headers=headers,
        media_type="text/html",
    )


def refused(request: Request, problem: Problem) -> Response[str]:
    """The page that says why."""
    return shown(view_of(request), problem_page(problem), problem.status)


def asking(request: Request, needed: SignInNeeded) -> Response[str]:
    """The sign-in page."""
    return shown(view_of(request), sign_in_page(str(needed.back), needed.error), needed.status)


def _page(path: str, build: Callable[[ConsoleView], Page]) -> HTTPRouteHandler:
    async def show(request: Request) -> Response[str]:
        view = view_of(request)
        return shown(view, build(view) if view.state.loaded else WAITING)

    return get(path)(show)


def _form(path: str, form: Sheet | RecordForm) -> list[HTTPRouteHandler]:
    """A sheet is a list too, which anyone who may read can see."""

    async def show(request: Request) -> Response[str]:
        view = view_of(request)
        if isinstance(form, RecordForm) and not view.form_key:
            raise SignInNeeded(url_of(request), status=200)
        waits = isinstance(form, Sheet) and not view.state.loaded
        return shown(view, WAITING if waits else form.show(view, kept_fields(request)))

    async def submit(request: Request) -> Response[str]:
        view = view_of(request)
        try:
            answer = await form.submit(view, await posted(request))
        except StaleForm as stale:
            return shown(view, form.show(view, stale.typed, stale.detail), stale.status)
        return shown(view, answer) if isinstance(answer, Page) else redirect(answer)

    return [get(path)(show), post(path)(submit)]


def _asset(path: str, text: str, media_type: str) -> HTTPRouteHandler:
    async def show() -> Response[str]:
        return Response(text, media_type=media_type)

    return get(path, opt={"open": True})(show)


ROUTES = [
    *(_page(path, build) for path, build in PAGES.items()),
    *(route for path, sheet in SHEETS.items() for route in _form(path, sheet)),
    *(route for name in EVENTS for route in _form(f"/record/{name}", RecordForm(name))),
    *(_asset(path, *asset) for path, asset in assets().items()),
]
