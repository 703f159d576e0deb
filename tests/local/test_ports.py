import socket

from clearbid.local.ports import LOOPBACK, choose_ports, free_ports, is_free


def test_no_outgoing_connection_can_take_a_port_that_was_chosen_for_a_server():
    with socket.create_server((LOOPBACK, 0)) as probe:
        assigned = probe.getsockname()[1]
    chosen = choose_ports({"--one": (LOOPBACK, 0), "--other": (LOOPBACK, 0)})
    for ports in (free_ports(20), list(chosen.values())):
        assert len(set(ports)) == len(ports) > 1
        assert all(is_free(port) and port < 32_768 <= assigned for port in ports)
