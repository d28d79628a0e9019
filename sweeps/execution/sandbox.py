"""Keep a child process for runs that may hang, crash or exhaust memory, and say which."""

import atexit
import os
import subprocess
import sys
import time
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from qtsp.errors import Crash, MethodError
from qtsp.io.streams import tolerant_streams
from qtsp.model.context import Memo
from qtsp.model.instance import Instance
from qtsp.pipelines.plugins.supervision import die_with_parent, kill_tree, supervise
from storage.states import RunStatus
from sweeps.execution.attempt import attempt, failure, prepare
from sweeps.execution.messages import Result
from sweeps.specs.run_spec import Limits, RunSpec

CRASH_ATTEMPTS = 3


class Sandbox:
    """This holds the child, which lives from run to run, and is started again after it has died."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._instance: Instance | None = None
        atexit.register(self.close)

    def attempt(
        self, run: RunSpec, instance: Instance, memo: Memo, limits: Limits, silent: bool
    ) -> tuple[Result, float]:
        """Return the result, and its wall seconds.

        What a `silent` run prints is dropped: a Ray worker's output goes to a log that nobody
        reads, and could fill the temporary folder.
        """
        self._output = subprocess.DEVNULL if silent else 2
        for _ in range(CRASH_ATTEMPTS):
            self._began = time.monotonic()
            try:
                result = self._send(run, instance, memo, limits)
            except MethodError as error:
                self.close()
                result = failure(error)
            except BaseException:
                self.close()
                raise
            if result.status != RunStatus.CRASH:
                break
        else:
            result = result._replace(
                message=f"{result.message}, in each of {CRASH_ATTEMPTS} attempts"
            )
        return result, time.monotonic() - self._began

    def close(self) -> None:
        if self._child:
            kill_tree(self._child)
            self._pipe.close()
        self._child = self._instance = None

    def _send(self, run: RunSpec, instance: Instance, memo: Memo, limits: Limits) -> Result:
        child = self._child or self._start()
        try:
            self._pipe.send((run, None if instance is self._instance else instance, memo, limits))
            self._instance = instance
            self._pipe.recv()  # it is warm
            self._began = time.monotonic()
            supervise(child, self._pipe.poll, limits.kill_after(run), limits.memory_limit)
            result, learnt = self._pipe.recv()
        except (EOFError, OSError) as error:
            raise Crash.of_exit(child.wait()) from error
        memo |= learnt
        return result

    def _start(self) -> "subprocess.Popen[bytes]":
        self._pipe, theirs = Pipe()
        with theirs:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                env={"OMP_NUM_THREADS": "1", **os.environ},
                start_new_session=True,
                preexec_fn=die_with_parent,
            )
        return self._child


def _serve(pipe: Connection) -> None:
    instance: Any = None
    while True:
        try:
            run, sent, memo, limits = pipe.recv()
        except EOFError:
            return
        instance = sent or instance
        known = set(memo)
        with tolerant_streams(sys.stderr):  # a plug-in may print as it loads
            prepare(run, instance)
        pipe.send(None)
        result = attempt(run, instance, memo, limits)
        pipe.send((result, {key: memo[key] for key in memo.keys() - known}))


if __name__ == "__main__":
    os.set_inheritable(int(sys.argv[1]), False)
    _serve(Connection(int(sys.argv[1])))
