"""Lists are paged by key, so records that arrive meanwhile shift nothing."""

from collections.abc import Iterable
from operator import itemgetter
from typing import Annotated, TypeVar

from litestar.di import NamedDependency
from litestar.params import QueryParameter

from ..context import Problem, Request, console_of, url_of
from .items import Listing

USUAL_LIMIT, MOST_LIMIT = 1000, 10_000

T = TypeVar("T")
Machine = Annotated[str | None, QueryParameter(description="Only this machine.")]
Part = Annotated[str | None, QueryParameter(description="Only this part.")]
Store = Annotated[str | None, QueryParameter(description="Only this store.")]
Limit = Annotated[int, QueryParameter(description="Items in a page.", ge=1, le=MOST_LIMIT)]
After = Annotated[str, QueryParameter(description="Set by `next`.")]


class Paging:
    """The page of a list that a request asks for. `last` is the key that ended the one before."""

    def __init__(self, request: Request, limit: Limit = USUAL_LIMIT, after: After = "") -> None:
        self.state, self._url, self.limit = console_of(request).loaded(), url_of(request), limit
        try:
            self.last = bytes.fromhex(after).decode()
        except ValueError:
            raise bad_after() from None

    def of(self, keyed: Iterable[tuple[str, T]]) -> Listing[T]:
        """That page of these items, in the order of their keys."""
        rest = sorted((pair for pair in keyed if pair[0] > self.last), key=itemgetter(0))
        page, following = rest[: self.limit], None
        if len(rest) > self.limit:
            following = str(self._url.update_query(after=page[-1][0].encode().hex()))
        return Listing([item for _, item in page], following, dict(self.state.notices()))


Paged = NamedDependency[Paging]  # for a parameter named `page`


def bad_after() -> Problem:
    """For an `after` that no page gave."""
    return Problem(400, "bad_parameter", "`after` must come from a page's `next`.")
