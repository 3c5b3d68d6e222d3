"""The frame of every report: one file that loads nothing and runs nothing."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from .markup import Content, Html, tag

VIEWPORT = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
)
_LOAD_NOTHING = Html(
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def stylesheet() -> str:
    """The style that reports and the console share."""
    return files(__package__).joinpath("report.css").read_text(encoding="utf-8")


def write_document(
    path: Path,
    *,
    title: str,
    note: str | None,
    links: Sequence[tuple[str, str]],
    headline: str,
    lead: str,
    content: Content,
) -> None:
    """Write a page. `links` are (anchor, text), and `note` is a label such as "Simulated"."""
    style = Html(stylesheet())
    banner = tag(
        "header",
        tag("div", tag("b", "Sparecast"), tag("bdi", title), note and tag("span.note", note)),
        tag("nav", (tag("a", text, href=f"#{anchor}") for anchor, text in links)),
    )
    page = tag(
        "html",
        tag(
            "head",
            VIEWPORT,
            _LOAD_NOTHING,
            tag("title", f"{title} · Sparecast"),
            tag("style", style),
        ),
        tag("body", banner, tag("main", tag("h1", headline), tag("p.lead", lead), content)),
        lang="en",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"<!doctype html>\n{page}\n", encoding="utf-8")
