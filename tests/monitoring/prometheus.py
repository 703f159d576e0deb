"""A real Prometheus on the project's configuration, with fixed targets and a faster clock."""

import json
import math
import re
import subprocess
import time
import urllib.parse
import urllib.request

import yaml

from tests.commands import ROOT, require_program

FOLDER = ROOT / "deploy/prometheus"
RULE_FILES = sorted(FOLDER.glob("rules/*.yml"))
RULES = [rule for file in RULE_FILES for group in yaml.safe_load(file.read_text())["groups"] for rule in group["rules"]]
ALERTS = [rule for rule in RULES if "alert" in rule]

# Lag is measured each second, and must be seen to rise within what stands for a minute.
_MINUTE_MS = 1500
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def hastened(rules):
    rules = re.sub(r"for: \d+m", "for: 400ms", rules)
    return re.sub(r"(\[|offset )(\d+)m", lambda match: f"{match[1]}{int(match[2]) * _MINUTE_MS}ms", rules)


class Prometheus:
    def __init__(self, folder, port, ports_by_job):
        require_program("prometheus")
        config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "250ms", "evaluation_interval": "250ms"}
        for job in config["scrape_configs"]:
            del job["dns_sd_configs"]
            job["static_configs"] = [{"targets": [f"127.0.0.1:{ports_by_job[job['job_name']]}"]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        (folder / "rules").mkdir()
        for file in RULE_FILES:
            (folder / "rules" / file.name).write_text(hastened(file.read_text()))
        self._address, self._began = f"127.0.0.1:{port}", time.time()
        options = "--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address={self._address}"
        self.process = subprocess.Popen(["prometheus", *options, "--log.level=warn"], cwd=folder)

    def ask(self, path, **parameters):
        with _DIRECT.open(f"http://{self._address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}") as response:
            return json.load(response)["data"]

    def now(self, query, *labels):
        """The query's values, by these labels."""
        found = self.ask("query", query=query)["result"]
        return {tuple(series["metric"][label] for label in labels): float(series["value"][1]) for series in found}

    def has_had_data(self, query):
        found = self.ask("query_range", query=query, start=self._began, end=time.time(), step=0.25)["result"]
        return any(math.isfinite(float(value)) for series in found for _, value in series["values"])

    def targets_up(self):
        assert self.process.poll() is None
        try:
            return sum(self.now("up", "job").values())
        except OSError:
            return 0

    def firing(self):
        return {name for (name,) in self.now('ALERTS{alertstate="firing"}', "alertname")}
