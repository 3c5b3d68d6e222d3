"""The few kinds of panel that the dashboards are made of."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import BigValueGraphMode, LegendDisplayMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
DURATION = "dtdurations"
# For a duration, the number of units after the first. With none, 13 days read "1 week".
_DURATION_DECIMALS = 2
_INFINITE = [{"type": "range", "options": {"from": 1e18, "result": {"text": "not in sight"}}}]


def board(name: str, description: str) -> dashboard.Dashboard:
    """An empty dashboard, with links to the other two."""
    others = dashboard.DashboardLink("Sparecast").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(f"Sparecast {name}")
        .uid(f"sparecast-{name.lower()}")
        .description(description)
        .tags(["sparecast"])
        .refresh("30s")
        .time("now-6h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["sparecast"]).keep_time(True))
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
    )


def choice(label: str, series: str, *, several: bool) -> dashboard.QueryVariable:
    """A menu of the values that a label has."""
    menu = (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
    if several:
        everything = model.VariableOption(selected=True, text="All", value="$__all")
        menu.multi(True).include_all(True).all_value(".*").current(everything)
    return menu


def number(title: str, query: str, unit: str = "short", alarm: str | None = None) -> stat.Panel:
    """One current value, in the colour `alarm` when it is 1 or more."""
    steps = [model.Threshold(None, "text"), *([model.Threshold(1, alarm)] if alarm else [])]
    panel = stat.Panel().decimals(_DURATION_DECIMALS) if unit == DURATION else stat.Panel()
    return (
        panel.title(title)
        .datasource(SOURCE)
        .span(4)
        .height(4)
        .unit(unit)
        .graph_mode(BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
    )


def lines(
    title: str, description: str, queries: Mapping[str, str], unit: str = "short"
) -> timeseries.Panel:
    """Values over time; `queries` maps a legend to its query."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(LegendDisplayMode.LIST)
    panel = timeseries.Panel().title(title).description(description).datasource(SOURCE)
    for ref, (name, query) in zip(ascii_uppercase, queries.items(), strict=False):
        target = prometheus.Dataquery().ref_id(ref).expr(query).legend_format(name).range()
        panel.with_target(target)
    return panel.span(12).height(8).unit(unit).line_width(2).legend(legend)


def listing(
    title: str,
    description: str,
    labels: Sequence[str],
    columns: Mapping[str, tuple[str, str]],
    *,
    descending: bool = False,
) -> table.Panel:
    """Rows named by `labels`, sorted by the first of `columns`: heading to (query, unit)."""
    panel = table.Panel().title(title).description(description).datasource(SOURCE)
    names = {label: label.capitalize() for label in labels}
    for ref, (heading, (query, unit)) in zip(ascii_uppercase, columns.items(), strict=False):
        target = prometheus.Dataquery().ref_id(ref).expr(query).instant()
        panel.with_target(target.format(PromQueryFormat.TABLE))
        shown: dict[str, Any] = {"unit": unit}
        if unit == DURATION:
            shown |= {"decimals": _DURATION_DECIMALS, "mappings": _INFINITE}
        panel.override_by_name(heading, [model.DynamicConfigValue(*item) for item in shown.items()])
        names[f"Value #{ref}"] = heading
    layout: dict[str, Any] = {
        "excludeByName": {"Time": True},
        "indexByName": {name: place for place, name in enumerate(names)},
        "renameByName": names,
    }
    order = common.TableSortByFieldState().display_name(next(iter(columns))).desc(descending)
    return (
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(model.DataTransformerConfig("organize", options=layout))
        .sort_by([order])
        .span(24)
        .height(11)
    )
