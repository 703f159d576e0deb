from argparse import Namespace

import pytest

from clearbid import InvalidInput
from clearbid.cli.broker import add_broker
from clearbid.cli.options import Parser
from clearbid.cli.settings import load_settings


@pytest.mark.parametrize("servers", ["kafka", "my_kafka:9092", "a.example:1, b.example:2,", "[::1]:9092", "::1"])
def test_addresses_in_the_usual_forms_are_taken(servers):
    assert load_settings(Namespace(bootstrap_servers=servers)).bootstrap_servers == servers


@pytest.mark.parametrize("servers", [",", "kafka:abc", "kafka:99999", "PLAINTEXT://kafka:9092", "a:1 b:2", "a..b:1"])
def test_what_is_no_address_is_a_bad_setting(servers):
    with pytest.raises(InvalidInput, match="--bootstrap-servers: write each address as host:port"):
        load_settings(Namespace(bootstrap_servers=servers))


@pytest.mark.parametrize("host", ["é..b", "127.0.0.1:8001"])
def test_what_is_no_host_is_a_bad_setting(host, monkeypatch):
    monkeypatch.setenv("CLEARBID_HTTP_HOST", host)
    with pytest.raises(InvalidInput, match="CLEARBID_HTTP_HOST: must be a host name"):
        load_settings(Namespace())


def test_an_unknown_home_folder_is_a_bad_setting(capsys):
    add_broker(parser := Parser())
    with pytest.raises(SystemExit, match="2"):
        parser.parse_args(["--data-dir=~no-such-user/data"])
    assert "names a home folder that does not exist" in capsys.readouterr().err
