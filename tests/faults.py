"""Commands in forked processes, which meet a fault at a chosen file operation.

They are forked from a server that has imported everything and run nothing, as the thread pools of
OpenMP and lazrs do not survive a fork.
"""

import ctypes
import fcntl
import gc
import importlib
import io
import json
import os
import re
import resource
import signal
import subprocess
import sys
import tempfile
import traceback
from contextlib import redirect_stdout, suppress
from typing import NamedTuple

from geolearn.cli import main

_CHANGES = {"os.mkdir", "os.rename", "os.remove", "os.rmdir", "os.utime", "shutil.rmtree"}
_SECONDS_TO_HANG = 600


class Fault(NamedTuple):
    """It strikes before the `nth` change to a file for which "EVENT PATHS" matches `pattern`.

    What removes the drafts of earlier kills is "sweep" alone.
    kill: SIGKILL. stop: SIGSTOP. full: no file can grow past `size` bytes from then on.
    tear: the same, and SIGKILL in the middle of the write that gets there.
    """

    kind: str
    pattern: str
    nth: int = 1
    size: int = 0


class Outcome(NamedTuple):
    """`code` is minus the signal that killed or stopped it."""

    code: int
    output: str


class Server:
    def __init__(self):
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )

    def start(self, folder, arguments, fault=None, unprivileged=False):
        """Returns the process's id. It works in `folder`, which holds its cache and TMPDIR."""
        return self._ask("start", str(folder), list(map(str, arguments)), fault, unprivileged)

    def wait(self, pid):
        """Until it ends or stops."""
        return Outcome(*self._ask("wait", pid))

    def run(self, *arguments, **settings):
        return self.wait(self.start(*arguments, **settings))

    def close(self):
        self._process.communicate()

    def _ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def _serve():
    children = {}

    def start(*job):
        # Pipes, which no limit on the size of files touches.
        (output, into), (modules, listed) = os.pipe(), os.pipe()
        for pipe in (into, listed):
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 2**20)
        if not (pid := os.fork()):
            code, known = 1, set(sys.modules)
            try:
                os.dup2(into, 1), os.dup2(into, 2)
                code = _run(*job)
            except BaseException:
                traceback.print_exc()
            finally:
                sys.stdout.flush()
                os.write(listed, " ".join(own for own in sys.modules if own not in known).encode())
                os._exit(code)
        os.close(into), os.close(listed)
        children[pid] = output, modules
        return pid

    def wait(pid):
        status = os.waitpid(pid, os.WUNTRACED)[1]
        if os.WIFSTOPPED(status):
            return -signal.SIGSTOP, ""
        output, modules = map(_drained, children.pop(pid))
        _import(modules.split())
        return os.waitstatus_to_exitcode(status), output

    # Or a library's import could write among the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    _import(["geolearn.cli.compose", "geolearn.engine.train", "torch._dynamo"])
    # Hydra's first composition costs twice what the others do.
    with redirect_stdout(io.StringIO()):
        main(
            [
                "train",
                "experiment=spg",
                "data.train=/a/b_0.c",
                "data.classes={a:[1]}",
                "--cfg",
                "job",
            ]
        )
    for line in sys.stdin:
        name, *request = json.loads(line)
        print(json.dumps({"start": start, "wait": wait}[name](*request)), file=answers, flush=True)
    for pid in children:
        os.kill(pid, signal.SIGKILL)


def _drained(pipe):
    with os.fdopen(pipe, errors="replace") as file:
        return file.read()


def _import(names):
    """What one child had to import, the next finds."""
    gc.disable()
    for name in names:
        with suppress(Exception):
            importlib.import_module(name)
    gc.freeze()
    gc.enable()


def _run(folder, arguments, fault, unprivileged):
    signal.alarm(_SECONDS_TO_HANG)
    os.chdir(folder)
    os.environ |= {"GEOLEARN_CACHE_DIR": f"{folder}/cache", "TMPDIR": f"{folder}/tmp"}
    os.makedirs("tmp", exist_ok=True)  # noqa: PTH103
    tempfile.tempdir = None
    tempfile.gettempdir()
    if unprivileged:
        # Without its capabilities, root too must keep to the permissions of its own files.
        header, none = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(header, none) == 0
    if fault:
        _arm(Fault(*fault), folder)
    return main(arguments)


def _arm(fault, folder):
    left = fault.nth

    def die(*_):
        os.kill(os.getpid(), signal.SIGKILL)

    def watch(event, arguments):
        nonlocal left
        if event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            paths = (str(own) for own in arguments[: 2 if event == "os.rename" else 1])
            text = " ".join([event, *paths]).replace(f"{folder}/", "")
            callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
            if not re.search(fault.pattern, "sweep" if "remove_if_dead" in callers else text):
                return
            left -= 1
            if left:
                return
            if fault.kind in ("tear", "full"):
                signal.signal(signal.SIGXFSZ, die if fault.kind == "tear" else signal.SIG_IGN)
                resource.setrlimit(resource.RLIMIT_FSIZE, (fault.size, fault.size))
            else:
                os.kill(os.getpid(), signal.SIGKILL if fault.kind == "kill" else signal.SIGSTOP)

    sys.addaudithook(watch)


if __name__ == "__main__":
    _serve()
