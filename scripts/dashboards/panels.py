"""The kinds of panel that the dashboards are made of. Queries are given as {legend: expression}."""

from itertools import count
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DashboardLinkType,
    DynamicConfigValue,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
)

Panel = stat.Panel | timeseries.Panel

_SOURCE = styles.DataSourceRef(type_val="prometheus", uid="${datasource}")
_GRID_WIDTH = 24
_COLOURS = {
    "green": "accepted|optimal|committed|idle",
    "yellow": "feasible|starting|waiting",
    "orange": "unknown",
    "red": "rejected|failed|aborted|overdue",
    "blue": "infeasible|busy|open",
}


def rate(selector: str, by: str = "") -> str:
    return f"sum{f' by ({by}) ' if by else ''}(rate({selector}[$__rate_interval]))"


def quantile(histogram: str, share: float) -> str:
    return f"histogram_quantile({share}, {rate(f'{histogram}_bucket', 'le')})"


def quantiles(histogram: str) -> dict[str, str]:
    return {name: quantile(histogram, share) for name, share in (("median", 0.5), ("90%", 0.9), ("99%", 0.99))}


def board(name: str, description: str, rows: dict[str, list[Panel]]) -> dashboard.Dashboard:
    """Each row's panels share its width equally."""
    others = dashboard.DashboardLink("clearbid").type(DashboardLinkType.DASHBOARDS).tags(["clearbid"]).keep_time(True)
    # By default the link would be hidden in a menu.
    others.placement(None)
    built = (
        dashboard.Dashboard(f"clearbid {name}")
        .uid(f"clearbid-{name}")
        .description(description)
        .tags(["clearbid"])
        .time("now-30m", "now")
        .refresh("10s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
    )
    ids = count(1)
    for title, panels in rows.items():
        built.with_row(dashboard.Row(title).id(next(ids)))
        for panel in panels:
            built.with_panel(panel.id(next(ids)).span(_GRID_WIDTH // len(panels)))
    return built


def number(
    title: str,
    description: str,
    query: str,
    unit: str = "short",
    legend: str = "",
    below: str = "green",
    **colours_from: float,
) -> stat.Panel:
    """The value now. `red=1` turns it red from 1 up; with no such colour it is plain."""
    steps = [Threshold(None, below if colours_from else "text")]
    steps += [Threshold(value, colour) for colour, value in colours_from.items()]
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        # An instant query, or else the last value of a service that has gone would stay on show.
        .with_target(_target(0, legend or title, query).instant())
        .unit(unit)
        .height(4)
        .graph_mode(styles.BigValueGraphMode.NONE)
        .color_mode(styles.BigValueColorMode.VALUE)
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.THRESHOLDS))
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .no_value("-")
    )


def graph(
    title: str, description: str, queries: dict[str, str], unit: str = "short", *, stacked: bool = False
) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).placement(styles.LegendPlacement.BOTTOM)
    tooltip = common.VizTooltipOptions().mode(styles.TooltipDisplayMode.MULTI).sort(styles.SortOrder.DESCENDING)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        .targets([_target(index, *query).range() for index, query in enumerate(queries.items())])
        .unit(unit)
        .min(0)
        .height(8)
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .fill_opacity(40 if stacked else 8)
        .stacking(common.StackingConfig().mode(styles.StackingMode.NORMAL if stacked else styles.StackingMode.NONE))
        .legend(legend.display_mode(styles.LegendDisplayMode.LIST))
        .tooltip(tooltip)
    )
    for colour, names in _COLOURS.items():
        panel.override_by_regexp(
            f"/^({names})$/", [DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})]
        )
    return panel


def _target(index: int, legend: str, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(ascii_uppercase[index]).datasource(_SOURCE).expr(query).legend_format(legend)
