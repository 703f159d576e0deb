"""For whoever runs the auctions."""

from grafana_foundation_sdk.builders.dashboard import Dashboard

from scripts.dashboards.panels import board, graph, number, quantile, quantiles, rate

_BIDS = 'clearbid_receipts_total{input="bids"}'
_REJECTED = 'clearbid_receipts_total{input="bids", outcome="rejected"}'
_OPEN, _OVERDUE = "market:clearbid_rounds_open:max", "market:clearbid_rounds_overdue:max"


def market() -> Dashboard:
    now = [
        number("Open rounds", "Rounds that take bids now.", _OPEN),
        number("Overdue rounds", "Closed rounds past their time limit with no result.", _OVERDUE, red=1),
        number("Bids a second", "Bids and withdrawals answered, accepted or not.", rate(_BIDS)),
        number(
            "Rejected",
            "The share of bids and withdrawals that are rejected.",
            f"{rate(_REJECTED)} / {rate(_BIDS)}",
            "percentunit",
            orange=0.25,
        ),
        number(
            "Deadline to result, 99%",
            "99% of recent rounds had their result this soon after they closed.",
            quantile("clearbid_result_delay_seconds", 0.99),
            "s",
        ),
        number(
            "Failed or unproven, 15 min",
            "Results of the last 15 minutes whose status is feasible, unknown or failed.",
            'ceil(sum(status:clearbid_rounds_cleared:increase15m{status=~"feasible|unknown|failed"}))',
            orange=1,
        ),
    ]
    bids = [
        graph(
            "Bids a second",
            "Receipts for the bids topic, withdrawals included.",
            {"{{outcome}}": rate(_BIDS, "outcome")},
            stacked=True,
        ),
        graph(
            "Rejections a second, by reason",
            "The reason code in the receipt. docs/events.md explains each.",
            {"{{reason}}": rate(_REJECTED, "reason")},
            stacked=True,
        ),
        graph(
            "Commands a minute",
            "Receipts for the auctioneer's commands.",
            {"{{outcome}}": "60 * " + rate('clearbid_receipts_total{input="commands"}', "outcome")},
            stacked=True,
        ),
    ]
    rounds = [
        graph(
            "Rounds in hand",
            "Open: taking bids. Waiting: closed, and queueing for a worker. Overdue: past the time limit.",
            {"open": _OPEN, "waiting": "sum(clearbid_rounds_waiting)", "overdue": _OVERDUE},
        ),
        graph(
            "Rounds a minute",
            "Every closed round gets one result, so the two lines should run together.",
            {
                "closed": "60 * " + rate("clearbid_rounds_closed_total"),
                "cleared": "60 * " + rate("clearbid_rounds_cleared_total"),
            },
        ),
        graph(
            "Results a minute, by status",
            "Optimal and infeasible are proven. Feasible and unknown reached the time limit. Failed has no winners.",
            {"{{status}}": "60 * " + rate("clearbid_rounds_cleared_total", "status")},
            stacked=True,
        ),
    ]
    results = [
        graph(
            "Deadline to result",
            "From a round's close to the commit of its result, with any wait for a worker.",
            quantiles("clearbid_result_delay_seconds"),
            "s",
        ),
        graph("Solve time", "The solver's own time for a round.", quantiles("clearbid_solve_duration_seconds"), "s"),
        graph(
            "Gap",
            "The most by which an allocation can miss the optimum. It is zero when proven optimal.",
            {
                "mean": f"{rate('clearbid_result_gap_ratio_sum')} / {rate('clearbid_result_gap_ratio_count')}",
                "99%": quantile("clearbid_result_gap_ratio", 0.99),
            },
            "percentunit",
        ).axis_soft_max(0.01),
    ]
    description = "Are bids getting in, and do rounds get good results on time?"
    return board("market", description, {"Now": now, "Bids": bids, "Rounds": rounds, "Results": results})
