"""The options of the commands that talk to Kafka as a client."""

import logging
from argparse import Namespace

from clearbid.cli.options import Parser, seconds
from clearbid.cli.settings import SECURITY_OPTIONS, add_settings, load_settings
from clearbid.client import Client
from clearbid.messaging.settings import Security, Settings


def add_connection(parser: Parser) -> None:
    add_settings(parser, ["bootstrap_servers", "topic_prefix"])
    parser.add_setting("--timeout", seconds, "SECONDS", "How long to wait for Kafka or a receipt.", default=30)
    add_settings(parser, SECURITY_OPTIONS)


def connection_settings(options: Namespace) -> Settings:
    # Its retries are noise here: what matters arrives as an error of ours.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    return load_settings(options)


def client_of(options: Namespace) -> Client:
    settings = connection_settings(options)
    return Client(
        settings.bootstrap_servers,
        topic_prefix=settings.topic_prefix,
        timeout=options.timeout,
        signing_key=getattr(options, "signing_key_file", None),
        **{name: getattr(settings, name) for name in Security.__annotations__},
    )
