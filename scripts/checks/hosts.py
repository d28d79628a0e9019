"""Test hosts: network namespaces on a bridge, inside a namespace that has no route out.

Each host has its own address, name, processes, home and temporary folder. It needs root, iproute2
and util-linux; loss needs nftables, and delay needs vde-switch and vde-wirefilter.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import psutil

from qtsp.kernels.folders import cache_folder

NAMES = ("head", "node1", "node2", "node3", "laptop")
_OWN_WORLD = ["unshare", "--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
_INSIDE = "QTSP_TEST_HOSTS"


def enter_own_network(*tools: str) -> Path:
    """Run this script again in a world that ends with it, and return a folder that hosts share."""
    if folder := os.environ.get(_INSIDE):
        shell("ip link set lo up; ip link add lab up type bridge")
        names = "".join(f"{address_of(name)} {name}\n" for name in NAMES)
        Path(folder, "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        shell(f"mount --bind {folder}/hosts /etc/hosts")
        return Path(folder)
    missing = [tool for tool in ("unshare", "nsenter", "ip", *tools) if not shutil.which(tool)]
    probe = [*_OWN_WORLD, "sh", "-c", "ip link add lab type bridge && ip link add type veth"]
    if missing or subprocess.run(probe, capture_output=True).returncode:
        reason = (
            f"{', '.join(missing)} not installed" if missing else "namespaces cannot be made here"
        )
        print(f"skipped: {reason}")
        sys.exit(0)
    with tempfile.TemporaryDirectory(prefix="", dir="/tmp") as folder:  # short, for Ray's sockets
        settings = os.environ | {_INSIDE: folder, "QTSP_CACHE": str(cache_folder())}
        sys.exit(subprocess.run([*_OWN_WORLD, sys.executable, *sys.argv], env=settings).returncode)


def address_of(name: str) -> str:
    return f"10.77.0.{1 + NAMES.index(name)}"


def shell(commands: str) -> None:
    subprocess.run(["sh", "-ec", commands], check=True)


def wait_until(condition: Callable[[], object], what: str, seconds: float = 180) -> None:
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, f"gave up waiting for {what}"
        time.sleep(0.5)


class Host:
    def __init__(self, name: str, shared: Path) -> None:
        self.name = name
        self.shared = shared
        home = shared / f"{name}-home"
        temp = shared / name
        shutil.rmtree(temp, ignore_errors=True)
        for folder in (home, temp):
            folder.mkdir(exist_ok=True)
        inherited = {
            k: v for k, v in os.environ.items() if not k.startswith(("RAY_", "AWS_", "SLURM"))
        }
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.environment = inherited | {"HOME": str(home), "TMPDIR": str(temp), "PATH": path}
        # The shell is the host's first process, and reaps its orphans.
        self._machine = psutil.Popen(
            [*_OWN_WORLD, "sh", "-c", "while :; do sleep 9999 & wait; done"]
        )
        wait_until(self._machine.children, f"{name} to boot")
        self._first = self._machine.children()[0]
        shell(f"ip link add {name} master lab up type veth peer eth0 netns {self._first.pid}")
        card = f"02:00:00:00:00:{1 + NAMES.index(name):02}"  # the same after a reboot
        self.run(f"hostname {name}; ip link set lo up; ip link set eth0 address {card} up")
        self.run(f"ip address add {address_of(name)}/24 dev eth0")

    def start(self, command: str, **options) -> subprocess.Popen:
        enter = ["nsenter", f"--target={self._first.pid}", "--net", "--uts", "--pid", "--mount"]
        arguments = [*enter, f"--wd={self.shared}", "sh", "-ec", command]
        return subprocess.Popen(
            arguments, env=self.environment, stdin=subprocess.DEVNULL, **options
        )

    def run(self, command: str, code: int = 0) -> str:
        with tempfile.TemporaryFile("w+") as output:
            ended = self.start(command, stdout=output, stderr=output).wait(timeout=600)
            output.seek(0)
            text = output.read()
        assert ended == code, f"{self.name}$ {command}\nended with {ended}:\n{text}"
        return text

    def kill(self) -> None:
        shell(f"ip link delete {self.name}")
        self._first.kill()
        self._machine.wait()

    def connect(self, is_connected: bool) -> None:
        """A host that is cut off keeps its link, and its packets go nowhere."""
        shell(f"ip link set {self.name} {'master lab' if is_connected else 'nomaster'}")

    def lose_packets(self, per_cent: int) -> None:
        self.run(f"""
            nft add table ip lab
            nft 'add chain ip lab arriving {{ type filter hook input priority 0; }}'
            nft 'add rule ip lab arriving iifname eth0 numgen random mod 100 < {per_cent} drop'
        """)

    def delay(self, milliseconds: int, jitter: int) -> None:
        """Through a wire filter between two taps, as not every kernel has netem."""
        near, far, bridge, hub = (f"{self.name}-{part}" for part in ("near", "far", "br", "hub"))
        quietly = f"</dev/null >>{self.shared}/{hub}.log 2>&1"
        wire = f"wirefilter -v {self.shared}/{hub}:tap://{far} -d {milliseconds}+{jitter}"
        shell(f"""
            ip link add {bridge} up type bridge
            ip tuntap add {near} mode tap; ip link set {near} master {bridge} up
            ip tuntap add {far} mode tap; ip link set {far} master lab up
            vde_switch --daemon --hub --tap {near} --sock {self.shared}/{hub} {quietly}
            setsid -f sh -c 'sleep infinity | {wire}' {quietly}
            ip link set {self.name} master {bridge}
        """)
