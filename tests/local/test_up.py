import socket

from clearbid.local.ports import free_ports, is_listening
from tests.commands import run, serving, wait_until


def test_up_keeps_its_data_and_leaves_no_process_however_it_ends(local_kafka, tmp_path):
    kafka, intake, clearing = ports = free_ports(3)
    variables = {
        "CLEARBID_DATA_DIR": tmp_path / "données d'été",
        "CLEARBID_PORT": kafka,
        "CLEARBID_INTAKE_PORT": intake,
        "CLEARBID_CLEARING_PORT": clearing,
        "CLEARBID_BOOTSTRAP_SERVERS": f"127.0.0.1:{kafka}",
        "CLEARBID_WORKERS": 1,
    }
    with serving("up", **variables) as up:
        assert all(map(is_listening, ports))
        assert run("open", "examples/auction.json", **variables).returncode == 0
        assert run("bid", "examples/bids.jsonl", **variables).returncode == 0
        assert "Another broker is using" in run("broker", "--port", "0", **variables).stderr
    assert up.returncode == 0
    assert not any(map(is_listening, ports))

    with serving("up", **variables) as up:
        assert run("close", "steel", **variables).returncode == 0
        assert "optimal: total 1020 " in run("watch", "steel", **variables).stdout
        up.kill()
        assert wait_until(lambda: not any(map(is_listening, ports)))


def test_a_port_in_use_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = run("broker", "--port", taken.getsockname()[1], "--data-dir", tmp_path)
    assert (refused.returncode, refused.stderr.count("\n")) == (1, 1)
    assert "choose another with --port" in refused.stderr
