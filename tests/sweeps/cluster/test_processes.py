"""The driver as a process: where it listens, and how it ends."""

import ipaddress
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import sweeps
from tests.helpers import finish, small_sweep, start, stored_runs, wait_until, write

pytestmark = pytest.mark.slow
SLOW = """pipelines = ["anneal(seconds=0.05)"]
seeds = [1, 2, 3, 4, 5, 6, 7, 8]
[instances]
generate = { sizes = [15], count = 12 }
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_embedded_ray_keeps_to_itself_and_a_signal_loses_nothing(tmp_path, store, number):
    long_temp = tmp_path / ("long" * 40)
    spec = write(tmp_path / "s.toml", SLOW)
    long_temp.mkdir()
    with (tmp_path / "gigabytes.bin").open("wb") as sparse:
        sparse.truncate(3 * 2**30)
    driver = start(
        *("sweep", spec, "--store", store),
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(long_temp)},
        preexec_fn=lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]),
        start_new_session=True,
    )
    wait_until(lambda: stored_runs(store) or driver.poll() is not None)
    family = psutil.Process(driver.pid).children(recursive=True)
    commands = [" ".join(member.cmdline()) for member in family]
    sockets = [
        s for member in (psutil.Process(driver.pid), *family) for s in member.net_connections()
    ]
    (raylet,) = [command for command in commands if "--static_resource_list" in command]
    folder = next(member for member in family if member.name() == "raylet").environ()[
        "QTSP_EMBEDDED_RAY"
    ]
    uploads = list(Path(folder).rglob("_ray_pkg_*"))
    os.killpg(driver.pid, number) if number == signal.SIGINT else driver.send_signal(number)
    code, _, err = finish(driver)

    addresses = {
        ipaddress.ip_address(a.ip.removeprefix("::ffff:"))
        for s in sockets
        for a in (s.laddr, s.raddr)
        if a
    }
    assert addresses and all(address.is_loopback for address in addresses)
    assert not any("dashboard/dashboard.py" in command for command in commands)
    assert ",CPU,1," in raylet and not uploads
    assert code == 128 + number and "same command again to resume" in err
    assert not [p for p in psutil.wait_procs(family, timeout=20)[1] if p.status() != "zombie"]
    kept = stored_runs(store)
    assert 0 < kept < 96 and not os.path.exists(folder)
    assert f"{kept} stored" in finish(start("sweep", spec, "--store", store, "--dry-run")).out


def test_a_finished_sweep_resumes_without_ray(store):
    sweeps.run(small_sweep(), store, inline=True)
    call = f"sweeps.run({small_sweep()}, {str(store)!r})"
    script = f"import sys, sweeps; {call}; print('ray' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
