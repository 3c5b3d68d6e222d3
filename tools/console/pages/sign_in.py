"""Exchanges the token for a browser's session."""

from aiohttp import web
from yarl import URL

from ...report.markup import tag, with_code
from ..access import READ_ONLY
from ..context import CONSOLE, Problem
from .fields import field, local, posted, redirect
from .layout import Page, shown
from .view import ConsoleView, address


def asking(
    request: web.Request, back: str | None, status: int = 401, error: str | None = None
) -> web.Response:
    """The form, which leads to `back`."""
    if not request.app[CONSOLE].access.writable:
        raise Problem(403, "read_only", READ_ONLY)
    form = tag(
        "form.panel.entry",
        error and tag("p.notice.bad", error, role="alert"),
        field(
            "Token",
            "token",
            type="password",
            required="",
            autofocus="",
            autocomplete="current-password",
        ),
        tag("button.button.main", "Sign in"),
        method="post",
        action=address("/sign-in", back=back),
    )
    lead = with_code("The token is the `SPARECAST_TOKEN` that the console was started with.")
    return shown(ConsoleView.of(request), Page("Sign in", lead, form, live=False), status)


async def show(request: web.Request) -> web.Response:
    """GET /sign-in"""
    return asking(request, request.query.get("back"), 200)


async def submit(request: web.Request) -> web.Response:
    """POST /sign-in"""
    access, back = request.app[CONSOLE].access, request.query.get("back")
    if not access.is_token((await posted(request)).get("token", "")):
        return asking(request, back, error="That is not the token.")
    response = redirect(local(back))
    access.sign_in(request, response)
    return response


async def sign_out(request: web.Request) -> web.Response:
    """POST /sign-out"""
    response = redirect(URL("/"))
    request.app[CONSOLE].access.sign_out(request, response)
    return response
