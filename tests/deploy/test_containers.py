"""The containers' own commands, variables and health checks, as plain processes on loopback."""

import json
import subprocess
import uuid
from contextlib import ExitStack, contextmanager

import pytest

from clearbid.local.ports import LOOPBACK, free_ports
from clearbid.messaging.settings import Settings
from tests.commands import environment, wait_until
from tests.deploy.files import COMPOSE, DEPLOY, image_variables, instructions, kustomization, pod
from tests.deploy.probes import fetch

[ENTRY_POINT] = map(json.loads, instructions("ENTRYPOINT"))


def on_this_machine(variables, market):
    """Changes the addresses. Leaves out the kernels' variables, which would have the solver compiled again."""
    variables = image_variables() | variables
    assert variables["CLEARBID_HTTP_HOST"] == "0.0.0.0"
    del variables["NUMBA_CPU_NAME"], variables["CLEARBID_CACHE_DIR"]
    settings = {f"CLEARBID_{name.upper()}" for name in Settings.model_fields}
    assert {name for name in variables if name.startswith("CLEARBID_")} <= settings
    return environment(**variables | market | {"CLEARBID_HTTP_HOST": LOOPBACK, "CLEARBID_HTTP_PORT": free_ports(1)[0]})


@pytest.fixture
def market(bootstrap_servers):
    return {"CLEARBID_BOOTSTRAP_SERVERS": bootstrap_servers, "CLEARBID_TOPIC_PREFIX": f"deploy-{uuid.uuid4().hex}"}


@contextmanager
def container(arguments, variables, grace_seconds):
    """Stopped as an engine would: it must end well on SIGTERM, within its grace period."""
    with subprocess.Popen([*ENTRY_POINT, *arguments], env=variables, stdout=subprocess.DEVNULL, cwd="/") as process:
        try:
            yield process
            process.terminate()
            assert process.wait(grace_seconds) == 0
        finally:
            process.kill()


def test_composes_services_turn_healthy_and_clear_the_simulators_rounds(market):
    variables = {name: on_this_machine(COMPOSE[name]["environment"], market) for name in ("intake", "clearing")}

    def is_healthy(name):
        _, *check = COMPOSE[name]["healthcheck"]["test"]
        return subprocess.run(check, env=variables[name], capture_output=True).returncode == 0

    def start(name, variables):
        service = COMPOSE[name]
        running.enter_context(container(service["command"], variables, int(service["stop_grace_period"][:-1])))

    assert not is_healthy("intake")
    with ExitStack() as running:
        for name in variables:
            start(name, variables[name])
        assert wait_until(lambda: all(map(is_healthy, variables)))
        quickly = {"CLEARBID_ROUND_SECONDS": 1, "CLEARBID_AUCTIONS": 1}
        start("simulator", on_this_machine(COMPOSE["simulator"]["environment"], market | quickly))
        with subprocess.Popen(
            [*ENTRY_POINT, "watch", "--json"], env=environment(**market), stdout=subprocess.PIPE
        ) as watch:
            try:
                assert any(json.loads(result)["awards"] for result in watch.stdout)
            finally:
                watch.kill()


def test_the_pods_pass_their_probes(market):
    [settings] = kustomization(DEPLOY / "kubernetes")["configMapGenerator"]
    probes = []
    with ExitStack() as running:
        for spec in map(pod, ("intake", "clearing")):
            [own] = spec["containers"]
            assert own["envFrom"] == [{"configMapRef": {"name": settings["name"]}}]
            variables = dict(literal.split("=") for literal in settings["literals"])
            for variable in own.get("env", []):
                kind, resource = variable["valueFrom"]["resourceFieldRef"]["resource"].split(".")
                variables[variable["name"]] = own["resources"][kind][resource]
            variables = on_this_machine(variables, market)
            running.enter_context(container(own["args"], variables, spec["terminationGracePeriodSeconds"]))
            for probe in (own[f"{kind}Probe"]["httpGet"] for kind in ("startup", "readiness", "liveness")):
                assert probe["port"] == own["ports"][0]["name"]
                probes.append((int(variables["CLEARBID_HTTP_PORT"]), probe["path"]))
        assert wait_until(lambda: all(fetch(*probe) for probe in probes))
