"""The page's process, which `clearbid up` starts with a port, and with its settings in the environment."""

import asyncio
import socket
import sys

from clearbid.local.ports import LOOPBACK
from clearbid.messaging.logs import log_as_json
from clearbid.messaging.settings import Settings
from clearbid.page.feed import Feed
from clearbid.page.server import server_of


async def main(port: int) -> None:
    settings = Settings()
    log_as_json("page", settings.log_level)
    feed = Feed(settings)
    with socket.create_server((LOOPBACK, port)) as listener:
        async with asyncio.TaskGroup() as tasks:
            following = tasks.create_task(feed.run())
            await server_of(lambda: feed.board).serve([listener])
            following.cancel()


asyncio.run(main(int(sys.argv[1])))
