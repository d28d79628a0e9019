"""Runs a driver on a cluster, as a Ray job. Its arguments carry the instances and plug-ins."""

import os
import pickle
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from qtsp.errors import InputError, QtspError
from sweeps.cluster.connection import QUIET, require_listener
from sweeps.cluster.provenance import code_version

PLAN_FILE = "plan.pickle"


def submit(dashboard: str, arguments: tuple[Any, ...]) -> str:
    """Submit through the Jobs API, and return the job's id."""
    require_listener(dashboard)
    from ray.job_submission import JobSubmissionClient

    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, QUIET):
        os.environ.pop("RAY_ADDRESS", None)  # the client would prefer it to its argument
        with Path(folder, PLAN_FILE).open("wb") as stream:
            pickle.dump(code_version(), stream)
            pickle.dump(arguments, stream)
        try:
            client = JobSubmissionClient(dashboard if "://" in dashboard else f"http://{dashboard}")
            return client.submit_job(
                entrypoint="python -m qtsp run-submitted", runtime_env={"working_dir": folder}
            )
        except Exception as error:
            raise QtspError(f"the cluster at {dashboard} refused the job: {error}") from error


def load_submitted() -> tuple[Any, ...]:
    with open(PLAN_FILE, "rb") as stream:
        if (theirs := pickle.load(stream)) != code_version():
            raise InputError(
                f"this job came from {theirs}, but the cluster has {code_version()}; "
                "install the same wheel and Python on both"
            )
        submitted = pickle.load(stream)
    os.chdir("/")  # Ray deletes the job's folder when we disconnect, before the summary
    return submitted
