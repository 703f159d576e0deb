import asyncio

from clearbid.local.broker import LocalBroker
from tests.streaming.harness import Service, fresh_settings, open_market, until


async def test_services_outlive_their_broker_and_finish_the_round_when_it_returns(local_kafka, tmp_path):
    broker, services = LocalBroker(tmp_path / "kafka"), []
    await asyncio.to_thread(broker.start)
    try:
        settings = fresh_settings(broker.bootstrap_servers)
        async with open_market(settings) as market:
            services += [Service(name, settings, tmp_path) for name in ("intake", "clearing")]
            await market.open("steel")
            await market.bid("steel", "before", 2)
            await asyncio.gather(*(service.ready() for service in services))

        broker.kill()

        await until(lambda: all(service.get("/readyz")[0] == 503 for service in services))
        assert [service.get("/healthz")[0] for service in services] == [200, 200]
        broker = LocalBroker(tmp_path / "kafka", int(settings.bootstrap_servers.rpartition(":")[2]))
        await asyncio.to_thread(broker.start)
        async with open_market(settings) as market:
            await market.bid("steel", "after", 3)
            summary, awards = await market.close("steel")
        assert (summary["total"], awards.keys()) == ("20", {"before", "after"})

        broker.kill()
        assert await asyncio.gather(*(service.stop() for service in services)) == [0, 0]
    finally:
        for service in services:
            service.discard()
        broker.kill()
