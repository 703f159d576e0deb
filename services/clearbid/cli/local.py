"""`clearbid broker` and `clearbid up`."""

import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from platformdirs import user_data_path

from clearbid.cli.options import Parser, Runner, port, variable_of
from clearbid.cli.progress import Progress
from clearbid.cli.settings import (
    SECURITY_OPTIONS,
    add_settings,
    forget_security,
    given_settings,
    load_settings,
    settings_except,
)
from clearbid.local.broker import LocalBroker
from clearbid.local.marketplace import LocalMarketplace
from clearbid.local.ports import free_ports, require_free

_HTTP_PORTS = {"intake": 8001, "clearing": 8002}


def add_broker(parser: Parser) -> Runner:
    parser.add_setting("--port", port, "PORT", "Kafka's port on 127.0.0.1; 0 takes any free one.", default=9092)
    parser.add_setting("--data-dir", Path, "FOLDER", "Where data and logs are kept.", user_data_path("clearbid"))
    return _broker


def add_up(parser: Parser) -> Runner:
    add_broker(parser)
    for service, default in _HTTP_PORTS.items():
        parser.add_setting(f"--{service}-port", port, "PORT", f"For {service}'s metrics and health checks.", default)
    add_settings(parser, settings_except("bootstrap_servers", "http_port", *SECURITY_OPTIONS))
    return _up


def _broker(options: Namespace) -> int:
    with Progress() as progress, _local_broker(options, progress) as broker:
        progress.pause()
        print(f"ready: Kafka at {broker.bootstrap_servers}, data and logs in {broker.folder}")
        _serve(broker.check)


def _up(options: Namespace) -> int:
    forget_security()
    host = load_settings(options).http_host
    variables = {variable_of(name): value for name, value in given_settings(options).items()}
    http_ports = {}
    for service, spare in zip(_HTTP_PORTS, free_ports(len(_HTTP_PORTS)), strict=True):
        http_ports[service] = getattr(options, f"{service}_port") or spare
        require_free(http_ports[service], f"--{service}-port")
    with Progress() as progress:
        broker = _local_broker(options, progress)
        with LocalMarketplace(broker, http_ports, variables, progress.report) as marketplace:
            progress.pause()
            metrics = "".join(f"\n  {name}: http://{host}:{number}/metrics" for name, number in http_ports.items())
            print(f"ready: Kafka at {broker.bootstrap_servers}{metrics}\n  data and logs: {broker.folder}")
            _serve(marketplace.check)


def _local_broker(options: Namespace, progress: Progress) -> LocalBroker:
    return LocalBroker(options.data_dir.expanduser(), options.port, report=progress.report)


def _serve(check: Callable[[], None]) -> NoReturn:
    while True:
        check()
        time.sleep(0.25)
