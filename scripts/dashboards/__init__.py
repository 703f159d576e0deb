"""Builds Grafana's dashboards. `make dashboards` writes them to deploy/grafana/dashboards."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from scripts.dashboards.market import market
from scripts.dashboards.services import services

FOLDER = Path(__file__).parents[2] / "deploy/grafana/dashboards"


def documents() -> dict[str, str]:
    """The text of each file, by its name."""
    return {
        f"{dashboard.__name__}.json": json.dumps(dashboard().build(), cls=JSONEncoder, indent=2) + "\n"
        for dashboard in (market, services)
    }
