"""Runs a sweep's driver on a cluster, as a Ray job. The plan carries instances and plug-ins."""

import os
import pickle
import tempfile
from pathlib import Path
from unittest.mock import patch

from qtsp.errors import InputError, QtspError
from sweeps.cluster.connection import QUIET, require_listener
from sweeps.cluster.provenance import code_version
from sweeps.session import Setting
from sweeps.specs.plan import Plan

PLAN_FILE = "plan.pickle"


def submit(
    dashboard: str, plan: Plan, setting: Setting, retry_failed: bool, fail_fast: bool
) -> str:
    """Submit the sweep through the Jobs API, and return the job's id."""
    store = os.fspath(setting.store)
    if setting.inline or setting.address:
        raise InputError("--submit names the cluster; drop --inline and --address")
    if not store.startswith(("/", "s3://")):
        raise InputError(
            f"a job writes on the cluster: give --store an absolute path or s3://…, not {store}"
        )
    require_listener(dashboard)
    from ray.job_submission import JobSubmissionClient

    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, QUIET):
        os.environ.pop("RAY_ADDRESS", None)  # the client would prefer it to its argument
        with Path(folder, PLAN_FILE).open("wb") as stream:
            pickle.dump(code_version(), stream)
            pickle.dump((plan, setting, retry_failed, fail_fast), stream)
        try:
            client = JobSubmissionClient(dashboard if "://" in dashboard else f"http://{dashboard}")
            return client.submit_job(
                entrypoint="python -m qtsp run-submitted", runtime_env={"working_dir": folder}
            )
        except Exception as error:
            raise QtspError(f"the cluster at {dashboard} refused the job: {error}") from error


def load_submitted() -> tuple[Plan, Setting, bool, bool]:
    with open(PLAN_FILE, "rb") as stream:
        if (theirs := pickle.load(stream)) != code_version():
            raise InputError(
                f"this job came from {theirs}, but the cluster has {code_version()}; "
                "install the same wheel and Python on both"
            )
        submitted = pickle.load(stream)
    os.chdir("/")  # Ray deletes the job's folder when we disconnect, before the summary
    return submitted
