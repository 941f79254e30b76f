"""Spoilt arguments give a result or an error of our own: no crash, hang or huge allocation.

sanitise.sh runs many more rounds, with the sanitisers watching.
"""

import dis
import faulthandler
import os
import re
import resource
import sys
import warnings
from contextlib import contextmanager
from inspect import isfunction
from pathlib import Path
from zlib import crc32

import numpy as np
import pytest
import torch
from op_calls import CALLS, OPERATORS, Draw
from op_mutations import mutated
from torch.utils._pytree import tree_leaves

from geolearn import ops

ROUNDS = int(os.environ.get("GEOLEARN_FUZZ_ROUNDS", 9))
SEED = int(os.environ.get("GEOLEARN_FUZZ_SEED", 0))
# The last is beyond the chunks that threads share.
SIZES = [17, 0, 1, 40, 2, 7, 33, 3, 130] * 4 + [4500]
CALLS_A_ROUND, MOST_SECONDS, MOST_BYTES = 12, 120, 2**30
# They may run as many iterations as they are asked to.
UNENDING = ("belief_propagation", "pfdr")
# Unoptimised, they take minutes at the largest size.
SLOW = ("cut_pursuit_tv", "cut_pursuit_tv_path")


@pytest.fixture
def confined():
    """Caps the memory that the process may add, and puts torch's threads back."""
    threads, before = torch.get_num_threads(), resource.getrlimit(resource.RLIMIT_DATA)
    if sys.platform == "linux" and before[0] == resource.RLIM_INFINITY:
        used = re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        resource.setrlimit(resource.RLIMIT_DATA, (1024 * int(used) + MOST_BYTES, before[1]))
    with warnings.catch_warnings(action="ignore"):
        yield
    faulthandler.cancel_dump_traceback_later()
    resource.setrlimit(resource.RLIMIT_DATA, before)
    torch.set_num_threads(threads)


@contextmanager
def recording(name):
    """Yields the arguments, by name, that the operator of that name is given meanwhile."""
    given, operator = {}, getattr(torch.ops.geolearn, name)
    names = [argument.name for argument in operator.default._schema.arguments]

    def record(*values):
        given.update(zip(names, values, strict=True))
        return operator(*values)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(torch.ops.geolearn, name, record)
        yield given


def valid_calls(name, d):
    """Of the function and of its operator, each with its arguments. Neither may be refused."""
    function, draw = CALLS[name]
    arguments = draw(d)
    if name not in OPERATORS:
        function(**arguments)
        return [(function, arguments)]
    with recording(name) as given:
        function(**arguments)
    return [(function, arguments), (getattr(torch.ops.geolearn, name), given)]


def outcome(function, arguments):
    """The results, or None after a `raise` of ours. A library's error would name no argument."""
    try:
        return tree_leaves(function(**arguments))
    except (ValueError, TypeError) as error:
        last = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        frame = last.tb_frame
        raised = dis.opname[frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"
        if raised and frame.f_globals["__name__"].startswith(("geolearn.", "op_calls")):
            return None
        raise


def described(value):
    if isinstance(value, dict):
        return ", ".join(f"{name}={described(own)}" for name, own in value.items())
    if isinstance(value, list):
        return f"[{', '.join(map(described, value))}]"
    return f"{value.dtype}{list(value.shape)}" if torch.is_tensor(value) else repr(value)


def fuzz_round(name, number, note):
    """Returns how many of its spoilt calls gave results."""
    size = SIZES[number % len(SIZES)]
    size = min(size, 300) if name in SLOW else size
    d = Draw(np.random.default_rng([SEED, crc32(name.encode()), number]), size)
    note(f"{name}, seed {SEED}, round {number}: the valid call")
    calls, answered = valid_calls(name, d), 0
    for call in range(CALLS_A_ROUND):
        function, valid = calls[call % len(calls)]
        arguments = mutated(d, valid)
        if name in UNENDING:
            arguments["iterations"] = min(arguments["iterations"], 257)
        note(f"{name}, seed {SEED}, round {number}, call {call}: {described(arguments)}")
        torch.set_num_threads(1)
        found = outcome(function, arguments)
        answered += found is not None
        # A result that is left unwritten shows here too.
        if found is not None and (call < 2 or d.n > 1000):
            torch.set_num_threads(3)
            again = outcome(function, arguments)
            for a, b in zip(found, again, strict=True):
                assert a.shape == b.shape and ((a == b) | a.isnan() & b.isnan()).all()
            torch.set_num_threads(1)
    return answered


@pytest.mark.parametrize("name", CALLS)
def test_spoilt_arguments_give_a_result_or_a_clear_error(name, confined, monkeypatch, tmp_path):
    record, answered = tmp_path / "unfinished_call.txt", 0
    widths = torch.backends.cpu.get_cpu_capability, lambda: "DEFAULT"
    for number in range(ROUNDS):
        faulthandler.dump_traceback_later(MOST_SECONDS, exit=True, file=sys.__stderr__)
        monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", widths[number % 2])
        try:
            answered += fuzz_round(name, number, record.write_text)
        except Exception as error:
            error.add_note(record.read_text())
            raise
    record.unlink()
    # Or the checks would keep every call from the native code.
    assert answered > ROUNDS


def test_every_op_is_fuzzed():
    public = {name for name in ops.__all__ if isfunction(getattr(ops, name))}
    assert len(OPERATORS) > 30 and public | set(OPERATORS) <= set(CALLS)
