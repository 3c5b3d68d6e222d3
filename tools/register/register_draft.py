"""A first plant file that refers to the plant's lists."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ...models.history import Unit
from ...schemas.config.plant import matcher
from ...schemas.config.register import Asset
from ...schemas.config.sources.proposal import toml_key, toml_value
from ..files.lists.stock import StockLine, stock_lines
from ..files.notes import note, quote, some
from ..files.parsing.headers import words
from ..files.points.names import point_key
from .components import ComponentDraft
from .lists import Tables
from .machines import assets_of
from .plant_draft import Periods, features_line, line, machine_patterns, periods_of
from .selection import folded

_MOST_CRITICALITIES = 6  # more values are scores, which the user must group
_URGENT_FIRST = ("critical", "vital", "very high", "high", "essential", "medium", "normal", "low")
# From the most critical machines to the least: service level, and the cost of a failure.
_BY_RANK = ((0.99, 20000), (0.97, 10000), (0.95, 5000))


def draft_with_lists(
    tables: Tables,
    files: Mapping[str, Path],
    units: Sequence[Unit],
    part: str,
    components: Sequence[ComponentDraft],
    sources: Sequence[str],
) -> str:
    """The text of the file. `files` and the models' paths are relative to it."""
    names = [component.name for component in components]
    stock = stock_lines(tables["stock"]) if "stock" in tables else []
    assets = assets_of(
        tables, {name: name for name in names}, names, [row.part for row in stock], []
    )
    positions = list(dict.fromkeys(name for asset in assets.values() for name in asset.fitted))
    unplaced = [name for name in names if name not in positions]
    periods = periods_of(units, slowest_review_s=7 * 86400)
    _note_unlisted(units, assets, unplaced, positions)
    blocks = [
        [
            "# The lists do not tell the values marked PLACEHOLDER. They are made up, and the",
            "# advice depends on them, so put in your own. `sparecast check` validates it all.",
        ],
        [
            "[register]",
            *(f"{key} = {toml_value(path.as_posix())}" for key, path in files.items()),
        ],
        *_stores(stock, assets),
        [
            line('[parts."*"]', "every part, where the lists say nothing"),
            line("approval = true", "advice waits for a buyer; false orders at once"),
            line(f'review_every = "{periods.review}"', "how often stock is reviewed"),
            line('lead_time = "30d"', "PLACEHOLDER: from order to delivery"),
            line("costs = { ordering = 50 }", "PLACEHOLDER: placing an order"),
        ],
        [line(f"[parts.{toml_key(part)}]", "PLACEHOLDER: a spare in no list")] if unplaced else [],
        _criticality(assets),
        *(_component(c, periods, part if c.name in unplaced else None) for c in components),
        *_assemblies(names, positions, assets),
        *([table] for table in sources),
        # Without the samples, which `init` prints.
        *([one.proposal(name)._replace(samples={}).toml()] for name, one in tables.items()),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _note_unlisted(
    units: Sequence[Unit], assets: Mapping[str, Asset], unplaced: list[str], positions: list[str]
) -> None:
    if assets and (unlisted := sorted({unit.machine for unit in units}.difference(assets))):
        note(f"the lists have no {some(unlisted)}, whose readings will be rejected")
    if unplaced and positions:
        note(
            f"the bill of materials has no position {some(unplaced)}, but {some(positions, 12)}; "
            f'if one is the same, add positions = {{ "THAT" = {toml_value(unplaced[0])} }} to '
            "[register], and take out the component's `part`"
        )


def _stores(lines: Sequence[StockLine], assets: Mapping[str, Asset]) -> list[list[str]]:
    warehouses = sorted(_commonest(row.store for row in lines).values())
    if len(warehouses) < 2:
        return []
    sites, blocks = _commonest(asset.site for asset in assets.values()), []
    for name in warehouses:
        site = sites.get(folded(name))
        known, unknown = "whose machines draw on it", "PLACEHOLDER: the sites that draw on it"
        blocks.append(
            [
                f"[stores.{toml_key(name)}]",
                line(f"sites = [{toml_value(site) if site else ''}]", known if site else unknown),
                line('transfer = { lead_time = "2d", cost = 50 }', "PLACEHOLDER: a move from here"),
            ]
        )
    if assets and not any(folded(name) in sites for name in warehouses):
        note(
            f"no warehouse of {some(warehouses)} is named like a site; until you give each store "
            f"its `sites`, every machine draws on {quote(warehouses[0])}"
        )
    return blocks


def _commonest(cells: Iterable[str | None]) -> dict[str, str]:
    """The usual spelling of each word in a column."""
    return {folded(cell): cell for cell, _ in reversed(Counter(cells).most_common()) if cell}


def _criticality(assets: Mapping[str, Asset]) -> list[str]:
    given = _commonest(asset.criticality for asset in assets.values())
    if not 1 < len(given) <= _MOST_CRITICALITIES:
        return []
    ranks = {word: rank for rank, word in enumerate(_URGENT_FIRST)}
    lines = [line("[criticality]", "PLACEHOLDER: the most critical is taken to come first")]
    for rank, word in enumerate(sorted(given, key=lambda w: (ranks.get(w, len(ranks)), w))):
        level, failure = _BY_RANK[round(rank * (len(_BY_RANK) - 1) / (len(given) - 1))]
        costs = f"costs = {{ failure = {failure} }}"
        lines.append(f"{toml_key(given[word])} = {{ service_level = {level}, {costs} }}")
    return lines


def _component(component: ComponentDraft, periods: Periods, part: str | None) -> list[str]:
    """`part` is for one that the bill of materials does not have."""
    lines = [f"[components.{toml_key(component.name)}]"]
    if part:
        lines.append(line(f"part = {toml_value(part)}", "PLACEHOLDER: the spare that fits here"))
        lines.append(f"machines = {toml_value(machine_patterns(component.machines))}")
    return [
        *lines,
        line(f"model = {toml_value(component.model.as_posix())}", "written by `sparecast fit`"),
        *features_line(component),
        *periods.watching(terse=True),
        line("costs = { planned = 1000, failure = 5000 }", "PLACEHOLDER: a replacement in all"),
    ]


def _assemblies(
    names: list[str], positions: list[str], assets: Mapping[str, Asset]
) -> list[list[str]]:
    """A position whose name begins those of some components, as `motor` does `motor_de`."""
    blocks, free = [], list(names)
    for position in sorted(set(positions).difference(names), key=lambda p: (-len(p), p)):
        own = words(position)
        inside = [n for n in free if own and words(n)[: len(own)] == own]
        if not inside or point_key(position) in map(point_key, names):
            continue
        free = [name for name in free if name not in inside]
        block = [
            line(f"[assemblies.{toml_key(position)}]", "guessed from the names"),
            line(f"components = {toml_value(inside)}", "a swap renews these"),
            line("swap = false", "true: it is swapped whole when one of them wears"),
        ]
        parts = {a.fitted[position].part for a in assets.values() if position in a.fitted}
        patterns = machine_patterns(parts)
        others = {f.part for a in assets.values() for f in a.fitted.values()} - parts
        if len(patterns) == 1 and not any(map(matcher(patterns), others)):
            block.append(f"# [parts.{toml_key(patterns[0])}]  # if they are repaired")
            block.append('# repair = { time = "42d", cost = 1800 }')
        blocks.append(block)
    return blocks
