"""The example for KubeRay, which is only read."""

import ray
import yaml

from tests.helpers import ROOT


def test_kuberay_manages_the_token_of_our_version_of_ray():
    spec = yaml.safe_load((ROOT / "examples/kuberay/rayjob.yaml").read_text())["spec"]
    cluster = spec["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    assert cluster["rayVersion"].split(".")[:2] == ray.__version__.split(".")[:2]
    assert "RAY_AUTH" not in str(spec)  # a token of our own would differ from the operator's
