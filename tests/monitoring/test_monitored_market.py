"""A real Prometheus scrapes both services under the simulator, while commits fail. The last test stops clearing."""

import asyncio
import itertools
import json
import re
from collections import Counter
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from clearbid.local.ports import free_ports
from clearbid.messaging.cluster import connect
from scripts import dashboards
from tests.commands import ROOT, run, wait_until
from tests.monitoring.prometheus import ALERTS, RULES, Prometheus
from tests.streaming.harness import PATIENCE_SECONDS, Service, fresh_settings, open_market

TWEAKS = {"intake": ("unanswered_commits", "a_day_ahead"), "clearing": ("unanswered_commits", "patient_with_workers")}
SELECTOR = re.compile(r"(?<![\w\"-])(?:(?:\w+:)?clearbid_[\w:]+|process_\w+|up)\b(?:\{.*?\})?")


@pytest.fixture(scope="module")
def watched(bootstrap_servers, tmp_path_factory):
    folder, settings = (
        tmp_path_factory.mktemp("monitoring"),
        fresh_settings(bootstrap_servers, log_level="info", workers=2),
    )
    own_port, *others = free_ports(3)
    ports, services = dict(zip(("intake", "clearing"), others, strict=True)), {}
    with ExitStack() as stack:
        prometheus = Prometheus(folder, own_port, {f"clearbid-{n}": p for n, p in ports.items()})
        stack.callback(prometheus.process.wait)
        stack.callback(prometheus.process.kill)
        for name, port in ports.items():
            services[name] = Service(name, settings.model_copy(update={"http_port": port}), folder, *TWEAKS[name])
            stack.callback(services[name].discard)
        for service in services.values():
            asyncio.run(service.ready())
        wait_until(lambda: prometheus.targets_up() == 2)
        market = "--auctions=4", "--bidders=30", "--round-seconds=0.5", "--duration=2"
        address = f"--bootstrap-servers={bootstrap_servers}", f"--topic-prefix={settings.topic_prefix}"
        # On a crowded machine one run can fit into fewer commits than it takes for both planned failures.
        for _ in range(3):
            done = run("simulate", *market, *address)
            assert done.returncode == 0, done.stderr
            if all("after commit_transaction" in service.log_text for service in services.values()):
                break
        yield SimpleNamespace(settings=settings, prometheus=prometheus, services=services)


async def eventually_equal(actual, expected):
    for _ in range(10 * PATIENCE_SECONDS // 3):
        if actual() == expected():
            return
        await asyncio.sleep(0.1)
    assert actual() == expected()


async def test_the_counters_equal_what_the_topics_hold(watched):
    def counted():
        now = watched.prometheus.now
        return Counter(
            {
                **now("clearbid_receipts_total", "input", "outcome", "reason"),
                **now("clearbid_rounds_cleared_total", "status"),
                "closed": now("clearbid_rounds_closed_total").get(()),
                "timed": now("clearbid_result_delay_seconds_count").get(()),
                "gaps": now("clearbid_result_gap_ratio_count").get(()),
            }
        )

    def held():
        found = Counter()
        for event in market.events:
            if event["type"] == "receipt":
                reason = event["reason"]["code"] if event["reason"] else "none"
                found[event["source"]["topic"].rpartition(".")[2], event["status"], reason] += 1
            elif event["type"] == "round_closed":
                found["closed"] += 1
            elif event["type"] == "round_cleared":
                found.update({(event["status"],): 1, "timed": 1, "gaps": int(event["gap"] is not None)})
        return found

    async with open_market(watched.settings) as market, connect(watched.settings) as cluster:
        await cluster.refresh()
        inputs = [TopicPartition(market.topics.commands, 0), *cluster.partitions(market.topics.bids)]
        sent = sum((await cluster.log_ends(inputs)).values())
        await eventually_equal(lambda: sum(event["type"] == "receipt" for event in market.events), lambda: sent)
        await eventually_equal(lambda: held()["timed"], lambda: max(1, held()["closed"]))
        await eventually_equal(counted, held)

    assert {("bids", "accepted"), ("bids", "rejected"), ("optimal",)} <= {key[:2] for key in held()}
    for service in watched.services.values():
        assert "after commit_transaction" in service.log_text
        assert service.metric("clearbid_transactions_total", outcome="aborted") >= 1
    assert watched.prometheus.has_had_data("market:clearbid_rounds_open:max == 4")
    for gauge in ("topic:clearbid_consumer_lag_records:sum", "clearbid_rounds_open", "clearbid_rounds_overdue"):
        wait_until(lambda gauge=gauge: watched.prometheus.now(f"sum({gauge})") == {(): 0})


def test_every_panel_and_rule_finds_data(watched):
    panels = [panel for file in dashboards.FOLDER.iterdir() for panel in json.loads(file.read_text())["panels"]]
    queries = [target["expr"] for panel in panels for target in panel.get("targets", [])]
    queries += [rule["record"] for rule in RULES if "record" in rule]
    # An alert has data only while it fires, and a fallback can hide a wrong name, so the parts are tried too.
    parts = {part for query in queries + [alert["expr"] for alert in ALERTS] for part in SELECTOR.findall(query)}
    assert len(parts) > 20

    has_had_data = watched.prometheus.has_had_data
    assert [query for query in (*queries, *parts) if not has_had_data(query.replace("$__rate_interval", "5s"))] == []
    loaded = [rule for group in watched.prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["health"] for rule in loaded] == ["ok"] * len(RULES)


def test_the_manual_lists_the_metrics_that_the_services_expose(watched):
    section = (ROOT / "docs/operations.md").read_text().partition("\n## Metrics\n")[2]
    rows = re.findall(r"^\| `(clearbid_\w+)(?:\{(.+)\})?` \| (\w+) \| (\w+) \|", section, re.MULTILINE)
    for name, service in watched.services.items():
        listed = {(metric, labels, kind) for metric, labels, kind, by in rows if by in (name, "both")}
        exposed = {
            (
                family.name + "_total" * (family.type == "counter"),
                ", ".join(sorted(family.samples[0].labels.keys() - {"le"})),
                family.type,
            )
            for family in text_string_to_metric_families(service.get("/metrics")[1])
            if not family.name.startswith("process_")
        }
        assert exposed == listed


async def test_stopping_clearing_fires_its_alerts(watched):
    prometheus, due = watched.prometheus, {"ClearbidServiceDown", "ClearbidRoundOverdue", "ClearbidLagGrowing"}
    await eventually_equal(lambda: prometheus.firing() & due, set)
    clearing = watched.services["clearing"]

    async with open_market(watched.settings) as market, asyncio.timeout(PATIENCE_SECONDS):
        # One round is stuck behind a later result when clearing stops, and another closes afterwards.
        clearing.freeze_worker()
        await market.open("stranded", rounds=5, time_limit_seconds=0.1)
        for _ in range(3):
            await market.command("close_round", "stranded")
        await market.result("stranded", 3)
        overdue = {("clearbid-intake",): 1, ("clearbid-clearing",): 1}
        await eventually_equal(lambda: prometheus.now("clearbid_rounds_overdue", "job"), lambda: overdue)
        assert await clearing.stop() == 0
        await market.command("close_round", "stranded")
        bidders = map(str, itertools.count())
        while not due <= prometheus.firing():
            await asyncio.gather(*(market.bid("stranded", next(bidders), 1) for _ in range(20)))
            await asyncio.sleep(0.1)

    assert prometheus.now('ALERTS{alertname="ClearbidServiceDown", alertstate="firing"}', "job") == {
        ("clearbid-clearing",): 1
    }
    await eventually_equal(lambda: prometheus.now("market:clearbid_rounds_overdue:max"), lambda: {(): 2})
