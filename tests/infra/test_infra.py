"""The definitions that cannot be started in a test meet their schemas and expose nothing."""

import json
from importlib import resources
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

INFRA = Path(__file__).parents[2] / "infra"
KUBERNETES = "1.33"
OBJECTS = [
    found
    for file in sorted(INFRA.glob("kubernetes/*.yaml"))
    for found in yaml.safe_load_all(file.read_text())
]
JOB = next(found for found in OBJECTS if found["kind"] == "RayJob")


def closed(*required, **properties):
    return {"properties": properties, "required": list(required), "additionalProperties": False}


# No package carries KubeRay's own schema. This restates the fields in use from its v1 API.
TEXT, WHOLE, FLAG = ({"type": kind} for kind in ("string", "integer", "boolean"))
GROUP = {"rayStartParams": {"additionalProperties": TEXT}, "template": {"type": "object"}}
WORKERS = closed(
    *("groupName", "minReplicas", "maxReplicas", "template"),
    **GROUP,
    groupName=TEXT,
    **dict.fromkeys(("replicas", "minReplicas", "maxReplicas"), WHOLE),
)
RAY_JOB = closed(
    "entrypoint",
    entrypoint=TEXT,
    backoffLimit=WHOLE,
    shutdownAfterJobFinishes=FLAG,
    ttlSecondsAfterFinished=WHOLE,
    rayClusterSpec=closed(
        *("headGroupSpec", "authOptions"),
        rayVersion=TEXT,
        authOptions=closed("mode", mode={"const": "token"}),
        enableInTreeAutoscaling=FLAG,
        autoscalerOptions=closed(idleTimeoutSeconds=WHOLE),
        headGroupSpec=closed("template", **GROUP, serviceType={"const": "ClusterIP"}),
        workerGroupSpecs={"items": WORKERS},
    ),
)


@pytest.mark.parametrize("found", [o for o in OBJECTS if o is not JOB], ids=lambda o: o["kind"])
def test_kubernetes_objects_are_valid_and_private(found):
    kubernetes_validate.validate(found, KUBERNETES, strict=True)
    assert found.get("spec", {}).get("type", "ClusterIP") == "ClusterIP"
    assert found["kind"] != "Ingress"


def test_the_ray_job_and_its_pods_are_valid():
    jsonschema.validate(JOB["spec"], RAY_JOB)
    cluster = JOB["spec"]["rayClusterSpec"]
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}, **group["template"]}
        kubernetes_validate.validate(pod, KUBERNETES, strict=True)
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(
            pod | {"spec": pod["spec"] | {"toleration": []}}, KUBERNETES, True
        )


def test_the_launcher_file_meets_rays_schema_and_stays_private():
    launcher = yaml.safe_load((INFRA / "ray-cluster.yaml").read_text())
    schema = json.loads((resources.files("ray") / "autoscaler" / "ray-schema.json").read_text())
    jsonschema.validate(launcher, schema)
    assert (launcher["auth_mode"], launcher["provider"]["use_internal_ips"]) == ("token", True)
    for node in launcher["available_node_types"].values():
        assert node["node_config"]["NetworkInterfaces"][0]["AssociatePublicIpAddress"] is False


def test_the_image_copies_files_that_exist():
    lines = (INFRA / "Dockerfile").read_text().splitlines()
    copied = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    allowed = (INFRA / "Dockerfile.dockerignore").read_text().split()
    assert len(copied) == 9
    for name in copied:
        assert (INFRA.parent / name).exists() and f"!{name}" in allowed


def test_the_image_tells_the_launcher_where_its_user_lives():
    lines = (INFRA / "Dockerfile").read_text().splitlines()
    home = [line for line in lines if line.startswith("WORKDIR")][-1].split()[1]
    assert any(line.startswith(f"ENV HOME={home} ") for line in lines)
