"""HTML in which text stays text: only what `tag` built is ever taken as markup."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from ..terminal import plain

_VOID = ("input", "link", "meta")


class Html(str):
    """Markup that is already safe."""


Content = str | None | Iterable["Content"]


def join(content: Content) -> Html:
    """The content as markup. Plain strings are escaped, and None is left out."""
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(escape(plain(content)))
    return Html("".join(map(join, content or ())))


def tag(name: str, /, *content: Content, **attributes: str | None) -> Html:
    """An element. Its name may carry classes, as in "td.number.quiet".

    An attribute that is None is left out, and `for_` stands for `for`.
    """
    element, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(plain(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    if element in _VOID:
        return Html(f"<{element}{listed}>")
    return Html(f"<{element}{listed}>{join(content)}</{element}>")


def table(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[Content]]) -> Html:
    """A table with (heading, classes such as ".number") columns, which scrolls if too wide."""
    head = tag("tr", (tag(f"th{classes}", heading) for heading, classes in columns))
    cells = [f"td{classes}" for _, classes in columns]
    body = (tag("tr", map(tag, cells, row)) for row in rows)
    return tag("div.scroll", tag("table", tag("thead", head), tag("tbody", body)))


def with_code(text: str) -> Content:
    """A sentence in which `backticks` mark code."""
    pieces = text.split("`")
    return [tag("code", piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def facts(entries: Mapping[str, Content]) -> Html:
    """Names with their values. A value that is None is left out."""
    known = ((name, value) for name, value in entries.items() if value is not None)
    return tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in known))


def folded(summary: str, *content: Content) -> Html:
    """Content behind a click, which the browser's search still finds."""
    return tag("details", tag("summary", summary), content)


def section(anchor: str, heading: str, lead: Content, *content: Content) -> Html:
    return tag("section", tag("h2", heading), lead and tag("p.lead", lead), content, id=anchor)


def legend(*entries: tuple[str, str]) -> Html:
    """A key to a chart, from (class of the swatch, meaning)."""
    return tag("p.legend", (tag("span", tag(f"i.{swatch}"), text) for swatch, text in entries))
