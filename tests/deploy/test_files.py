"""The deployment files fit their schemas, each other and the code."""

import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

import kubernetes_validate
import pytest
import yaml

from clearbid.local.broker import _SINGLE_NODE
from clearbid.local.jars import kafka_version
from tests.commands import ROOT
from tests.deploy.files import COMPOSE, COMPOSE_FILE, DEPLOY, instructions, kustomization, manifests, pod

SERVICES = ["intake", "clearing"]


def test_the_compose_file_fits_its_schema():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE]
    done = subprocess.run(check, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize(
    "manifest", list(manifests()), ids=lambda found: f"{found['kind']}-{found['metadata']['name']}"
)
def test_a_manifest_fits_its_schema(manifest):
    assert kubernetes_validate.validate(manifest, "1.33", strict=True) == "1.33"


def test_compose_keeps_to_loopback_and_mounts_what_exists():
    for service in COMPOSE.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        folders = [volume.partition(":")[0] for volume in service.get("volumes", []) if volume.startswith(".")]
        assert all((ROOT / folder).is_dir() for folder in folders)


@pytest.mark.parametrize("name", SERVICES)
def test_nothing_keeps_compose_from_scaling_a_service(name):
    assert not {"ports", "container_name"} & COMPOSE[name].keys()


def test_compose_runs_the_local_brokers_kafka_with_its_settings():
    assert COMPOSE["kafka"]["image"] == f"apache/kafka:{kafka_version()}"
    variables = {f"KAFKA_{name.upper().replace('.', '_')}": value for name, value in _SINGLE_NODE.items()}
    assert variables.items() <= COMPOSE["kafka"]["environment"].items()


def test_compose_and_kubernetes_run_the_same_images():
    for name in SERVICES:
        assert pod(name)["containers"][0]["image"].endswith(f"/clearbid:{version('clearbid')}")
    for name in ("prometheus", "grafana"):
        assert pod(name)["containers"][0]["image"] == COMPOSE[name]["image"]


def test_the_image_names_its_user_by_a_number_as_kubernetes_demands():
    [user] = instructions("USER")
    assert int(user.partition(":")[0]) > 0


def test_kubernetes_mounts_every_monitoring_file():
    generators = kustomization(DEPLOY)["configMapGenerator"]
    patterns = ["prometheus/prometheus.yml", "prometheus/rules/*", "grafana/provisioning/*/*", "grafana/dashboards/*"]
    present = {path for pattern in patterns for path in DEPLOY.glob(pattern)}
    assert {DEPLOY / name for generator in generators for name in generator["files"]} == present
    volumes = [volume for name in ("prometheus", "grafana") for volume in pod(name)["volumes"]]
    mounted = {volume["configMap"]["name"] for volume in volumes if "configMap" in volume}
    assert mounted == {generator["name"] for generator in generators}


@pytest.mark.parametrize("name", SERVICES)
def test_prometheus_looks_where_the_service_listens(name):
    jobs = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())["scrape_configs"]
    [[lookup]] = [job["dns_sd_configs"] for job in jobs if job["job_name"] == f"clearbid-{name}"]
    [service] = [
        found["spec"] for found in manifests() if (found["kind"], found["metadata"]["name"]) == ("Service", name)
    ]
    assert (lookup["names"], service["clusterIP"]) == ([name], "None")
    assert lookup["port"] == int(COMPOSE[name]["environment"]["CLEARBID_HTTP_PORT"])
    assert lookup["port"] == pod(name)["containers"][0]["ports"][0]["containerPort"]
    assert lookup["port"] == import_module(f"clearbid.{name}.service").DEFAULT_HTTP_PORT
