"""`clearbid up`: Kafka, both services, the live page and, where it is installed, Prometheus."""

import sys
from argparse import Namespace

from clearbid.cli.broker import add_broker, keep_checking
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
from clearbid.cli.text import printable
from clearbid.local import prometheus
from clearbid.local.broker import LocalBroker
from clearbid.local.errors import LaunchFailed
from clearbid.local.marketplace import SERVICES, LocalMarketplace
from clearbid.local.onlookers import Onlookers
from clearbid.local.ports import LOOPBACK, choose_ports, is_free

_PROMETHEUS_PORT = 9090
_OFF = "off"


def add_up(parser: Parser) -> Runner:
    add_broker(parser)
    parser.add_setting("--page-port", port, "PORT", "For the live page.", 8003)
    parser.add_setting("--intake-port", port, "PORT", "For intake's metrics and health checks.", 8001)
    parser.add_setting("--clearing-port", port, "PORT", "For clearing's metrics and health checks.", 8002)
    parser.add_setting(
        "--prometheus-port",
        _port_or_off,
        "PORT",
        f"For Prometheus, or {_OFF}. Left out: if it is installed, {_PROMETHEUS_PORT} or else any free port.",
    )
    add_settings(parser, settings_except("bootstrap_servers", "http_port", *SECURITY_OPTIONS))
    return _up


def _port_or_off(text: str) -> int | str:
    try:
        return _OFF if text.lower() == _OFF else port(text)
    except ValueError as error:
        raise ValueError(f"{error}, or {_OFF}") from None


def _up(options: Namespace) -> int:
    forget_security()
    host = load_settings(options).http_host
    ports = _ports(options, host)
    http_ports = {service: ports[f"--{service}-port"] for service in SERVICES}
    targets = {service: f"{_reachable(host)}:{number}" for service, number in http_ports.items()}
    variables = {variable_of(name): value for name, value in given_settings(options).items()}
    variables["CLEARBID_BOOTSTRAP_SERVERS"] = f"{LOOPBACK}:{ports['--port']}"
    with Progress() as progress:
        broker = LocalBroker(options.data_dir, ports["--port"], report=progress.report)
        with (
            LocalMarketplace(broker, http_ports, variables, progress.report) as marketplace,
            Onlookers(broker.folder, _warn) as onlookers,
        ):
            progress.pause()
            onlookers.start_page(ports["--page-port"], variables)
            if "--prometheus-port" in ports:
                onlookers.start_prometheus(ports["--prometheus-port"], targets)
            places = onlookers.addresses() | {service: f"http://{at}/metrics" for service, at in targets.items()}
            lines = "".join(f"\n  {name}: {place}" for name, place in places.items())
            print(f"ready: Kafka at {broker.bootstrap_servers}{lines}\n  data and logs: {broker.folder}")
            keep_checking(marketplace.check, onlookers.check)


def _ports(options: Namespace, host: str) -> dict[str, int]:
    """By option. They are all tried before anything is started."""
    wanted = {
        "--port": (LOOPBACK, options.port),
        "--page-port": (LOOPBACK, options.page_port),
        "--intake-port": (host, options.intake_port),
        "--clearing-port": (host, options.clearing_port),
    }
    if isinstance(options.prometheus_port, int):
        if not prometheus.is_installed():
            raise LaunchFailed("There is no prometheus on PATH: install it, or leave out --prometheus-port.")
        wanted["--prometheus-port"] = LOOPBACK, options.prometheus_port
    elif options.prometheus_port is None and prometheus.is_installed():
        # Installing Prometheus often starts one, on its usual port.
        usual_is_free = is_free(_PROMETHEUS_PORT) and all(number != _PROMETHEUS_PORT for _, number in wanted.values())
        wanted["--prometheus-port"] = LOOPBACK, _PROMETHEUS_PORT if usual_is_free else 0
    return choose_ports(wanted)


def _reachable(host: str) -> str:
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"[{host}]" if ":" in host else host


def _warn(message: str) -> None:
    print(f"clearbid up: {printable(message)}", file=sys.stderr)
