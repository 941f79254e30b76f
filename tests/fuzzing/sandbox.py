"""Runs cases in a forked child, so that a crash, a hang or a hunger for memory is a finding."""

import json
import os
import re
import resource
import signal
import traceback
from pathlib import Path

from geolearn.errors import UserError

# libtiff words so its refusal of a tag that is longer than the file.
_OUT_OF_MEMORY = re.compile(r"allocat|out.of.memory(?! reading of)", re.IGNORECASE)


def outcome_of(read, folder):
    """`read`, `refused` with the message, or `failed` with what went wrong."""
    try:
        read()
    except UserError as error:
        cause = error
        while cause:
            if isinstance(cause, MemoryError) or _OUT_OF_MEMORY.search(str(cause)):
                return "failed", f"refused only for lack of memory: {str(error)[:300]}"
            cause = cause.__cause__ or cause.__context__
        if str(folder) not in str(error):
            return "failed", f"names no file: {str(error)[:300]}"
        return "refused", str(error)[:500]
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if "/geolearn/" in frame.filename] or frames
        where = f"{'/'.join(Path(own[-1].filename).parts[-2:])}:{own[-1].lineno}"
        return "failed", f"{type(error).__name__} at {where}: {str(error)[:200]}"
    return "read", ""


def run_capped(cases, prepare, megabytes, seconds):
    """The outcome of each case. `prepare(case)` gives the arguments of `outcome_of`.

    A case has `seconds` of CPU time, and `megabytes` of address space beyond the parent's.
    """
    outcomes = []
    while len(outcomes) < len(cases):
        source, sink = os.pipe()
        if not (child := os.fork()):
            try:
                _work(cases[len(outcomes) :], prepare, megabytes, seconds, sink)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
        os.close(sink)
        with os.fdopen(source) as lines:
            outcomes += map(json.loads, lines)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        if code > 0:
            raise RuntimeError(f"the sample of {cases[len(outcomes)]} cannot be made or read")
        if code:
            hung = -code in (signal.SIGPROF, signal.SIGALRM)
            outcomes.append(["failed", "hang" if hung else f"crash: {signal.Signals(-code).name}"])
    return outcomes


def _work(cases, prepare, megabytes, seconds, sink):
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + megabytes * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for case in cases:
        arguments = prepare(case)
        # Both signals end the process, even within native code. The second is for a deadlock.
        signal.setitimer(signal.ITIMER_PROF, seconds)
        signal.alarm(300)
        outcome = outcome_of(*arguments)
        signal.setitimer(signal.ITIMER_PROF, 0)
        os.write(sink, f"{json.dumps(outcome)}\n".encode())
