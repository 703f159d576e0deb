"""`clearbid broker`."""

import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from platformdirs import user_data_path

from clearbid.cli.options import Parser, Runner, port
from clearbid.cli.progress import Progress
from clearbid.local.broker import LocalBroker


def add_broker(parser: Parser) -> Runner:
    parser.add_setting("--port", port, "PORT", "Kafka's port on 127.0.0.1; 0 takes any free one.", default=9092)
    parser.add_setting("--data-dir", _folder, "FOLDER", "Where data and logs are kept.", user_data_path("clearbid"))
    return _broker


def keep_checking(*checks: Callable[[], None]) -> NoReturn:
    while True:
        for check in checks:
            check()
        time.sleep(0.25)


def _folder(text: str) -> Path:
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise ValueError("names a home folder that does not exist") from None


def _broker(options: Namespace) -> int:
    with (
        Progress() as progress,
        LocalBroker(options.data_dir, options.port, report=progress.report) as broker,
    ):
        progress.pause()
        print(f"ready: Kafka at {broker.bootstrap_servers}, data and logs in {broker.folder}")
        keep_checking(broker.check)
