"""Run a driver on a cluster, as a Ray job. Its arguments carry the instances and plug-ins."""

import logging
import os
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from qtsp.errors import InputError, QtspError
from sweeps.cluster.addresses import require_listener
from sweeps.cluster.environment import QUIET, TOKEN_CURE, is_about_the_token
from sweeps.cluster.overrides import environment_with
from sweeps.cluster.provenance import code_version

CALL_FILE = "call.pickle"
JOB = "QTSP_JOB"  # the variable that tells a driver which job it is
HAS_BEGUN = "the job's driver has begun"  # in its log
START_SECONDS = 60.0  # for which we watch a job that has not begun
POLL_SECONDS = 0.3
# The first `python` on the head's path may be any. The one that runs Ray's workers has qtsp,
# and the command line of the raylet, an ancestor of the job, names it.
_SCRIPT = r"""
pid=$$ python=
while [ -z "$python" ] && [ "${pid:-0}" -gt 1 ]; do
  python=$(tr '\0' '\n' 2>/dev/null <"/proc/$pid/cmdline" |
    sed -n 's/^--python_worker_command=//p' | sed 's/^"\([^"]*\)".*/\1/; t; s/ .*//')
  pid=$(sed -n 's/^PPid:[[:space:]]*//p' "/proc/$pid/status" 2>/dev/null)
done
exec "${python:-python3}" -m qtsp run-submitted
"""


class JobFailed(QtspError):
    """A job has ended before its driver began."""


def with_scheme(dashboard: str) -> str:
    return (dashboard if "://" in dashboard else f"http://{dashboard}").rstrip("/")


def submit(dashboard: str, job: str, call: partial[Any]) -> None:
    """Submit through the Jobs API, with `job` as the id, and see that its driver begins."""
    require_listener(dashboard := with_scheme(dashboard))
    with tempfile.TemporaryDirectory() as folder, environment_with(QUIET):
        from ray.job_submission import JobSubmissionClient

        logging.getLogger("ray").setLevel(logging.ERROR)
        logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
        for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS"):
            os.environ.pop(name, None)  # the client would prefer it to its argument
        Path(folder, "run.sh").write_text(_SCRIPT)
        Path(folder, CALL_FILE).write_bytes(pickle.dumps(code_version()) + pickle.dumps(call))
        settings = {"working_dir": folder, "env_vars": {JOB: job}}
        try:
            client = JobSubmissionClient(dashboard)
            client.submit_job(entrypoint="exec sh run.sh", runtime_env=settings, submission_id=job)
        except Exception as error:
            if is_about_the_token(error):
                raise InputError(
                    f"the cluster at {dashboard} wants its token; {TOKEN_CURE}"
                ) from error
            raise QtspError(f"the cluster at {dashboard} refused the job: {error}") from error
        with suppress(OSError, RuntimeError):  # the job is the cluster's now, even if we lose touch
            _watch_start(client, job)


def _watch_start(client: Any, job: str) -> None:
    """Raise if the job ends before its driver begins, as nobody else could tell the store."""
    end = time.monotonic() + START_SECONDS
    while time.monotonic() < end:
        info = client.get_job_info(job)
        log = client.get_job_logs(job)
        if HAS_BEGUN in log:
            return
        if info.status.is_terminal():
            last_words = (
                (log.strip() or info.message or "it gave no reason").strip().split("\n")[-1]
            )
            raise JobFailed(f"the job {job} ended before its driver began: {last_words}")
        time.sleep(POLL_SECONDS)


def load_submitted() -> Callable[[], None]:
    with open(CALL_FILE, "rb") as stream:
        if (theirs := pickle.load(stream)) != code_version():
            raise InputError(
                f"this job came from {theirs}, but the cluster has {code_version()}; "
                "install the same wheel and Python on both"
            )
        call = pickle.load(stream)
    os.chdir("/")  # Ray deletes the job's folder when we disconnect, before the summary
    return call
