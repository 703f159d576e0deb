import asyncio
import re

from clearbid.local.broker import LocalBroker
from clearbid.local.ports import free_ports
from soak.brokers import SMALL_JVM
from tests.streaming.harness import Service, fresh_settings, open_market, until

NEEDS_KAFKA = r"\nclearbid_(consumer_lag_records|rounds_open|rounds_overdue)"


async def test_services_outlive_their_broker_and_finish_the_round_when_it_returns(local_kafka, tmp_path):
    jvm_options = [*SMALL_JVM, "-Dorg.slf4j.simpleLogger.log.org.apache.kafka.coordinator.common=info"]
    broker, services = LocalBroker(tmp_path / "kafka", *free_ports(1), jvm_options=jvm_options), []
    await asyncio.to_thread(broker.start)
    try:
        settings = fresh_settings(broker.bootstrap_servers)
        async with open_market(settings) as market:
            services += [Service(name, settings, tmp_path, "impatient") for name in ("intake", "clearing")]
            await market.open("steel")
            await market.bid("steel", "before", 2)
            await asyncio.gather(*(service.ready() for service in services))

        broker.kill()

        await until(lambda: all(service.get("/healthz")[0] == 503 for service in services))
        for status, complaint in (service.get("/readyz") for service in services):
            assert (status, complaint[:15]) == (503, "no progress for")
        await until(lambda: not any(re.search(NEEDS_KAFKA, service.get("/metrics")[1]) for service in services))
        assert [service.metric("clearbid_ready") for service in services] == [0, 0]
        await asyncio.to_thread(broker.start)
        async with open_market(settings) as market:
            await market.bid("steel", "after", 3)
            summary, awards = await market.close("steel")
        assert (summary["total"], awards.keys()) == ("20", {"before", "after"})
        # A second load would have the broker serve half-loaded offsets.
        log = (broker.folder / "kafka.log").read_text()
        assert log.count("Scheduling loading of metadata from __consumer_offsets") == 1
        await until(
            lambda: all(service.get(path)[0] == 200 for service in services for path in ("/healthz", "/readyz"))
        )

        await until(lambda: all(re.search(NEEDS_KAFKA, service.get("/metrics")[1]) for service in services))

        broker.kill()
        assert await asyncio.gather(*(service.stop() for service in services)) == [0, 0]
    finally:
        for service in services:
            service.discard()
        broker.kill()
