import subprocess
import sys

from clearbid.local.ports import free_ports, is_listening
from clearbid.local.process import ChildProcess
from tests.commands import wait_until

PARENT = """
import pathlib, sys, time
from clearbid.local.process import ChildProcess
child = ChildProcess(sys.argv[2:], pathlib.Path(sys.argv[1]))
time.sleep(120)
"""


def listener(port):
    script = f"import socket, time; held = socket.create_server(('127.0.0.1', {port})); time.sleep(120)"
    return [sys.executable, "-c", script]


def test_a_child_ends_when_its_parent_is_killed_outright(tmp_path):
    (port,) = free_ports(1)
    with subprocess.Popen([sys.executable, "-c", PARENT, tmp_path / "child.log", *listener(port)]) as parent:
        wait_until(lambda: is_listening(port))
        parent.kill()
    assert wait_until(lambda: not is_listening(port))


def test_stopping_a_child_also_ends_what_it_started(tmp_path):
    (port,) = free_ports(1)
    child = ChildProcess(["/bin/sh", "-c", '"$@" & wait', "sh", *listener(port)], tmp_path / "child.log")
    wait_until(lambda: is_listening(port))
    child.stop()
    assert not child.is_running()
    assert wait_until(lambda: not is_listening(port))
