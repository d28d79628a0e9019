import os
import signal
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from sweeps.cluster import connection, environment

# Before anything imports Ray: every cluster in these tests stays on loopback.
os.environ.update(environment.QUIET | environment.LOOPBACK)
os.environ.pop("RAY_ADDRESS", None)
# Ray's workers give way to all other work by default, and would starve on a busy machine.
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112
# A shell's background job ignores Ctrl-C, and the commands that we interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

pytest_plugins = ["tests.browser", "tests.s3_server"]
SLOW_FIXTURES = {"embedded_ray", "cluster", "head", "page", "serving", "relay"}

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def embedded_ray():
    """One Ray for a module. `sweeps.run` and `tune.run` use a Ray that is already up."""
    with ExitStack() as stack:
        stack.enter_context(connection.connect(None, 2))
        yield


@pytest.fixture
def store(tmp_path):
    return tmp_path / "my [1] résults a=9"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests that need Ray, a browser or a server, which `--quick` leaves out."""
    for item in items:
        if SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
