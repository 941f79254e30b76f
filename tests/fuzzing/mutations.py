"""Ways to damage a file. Each takes its bytes and a random.Random, and gives new bytes."""

import json
import re
import struct

NUMBER = re.compile(rb"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
WORD = re.compile(rb"[A-Za-z_]{2,}")
ODD_NUMBERS = [
    *(b"0", b"-1", b"1", b"3", b"255", b"65536", b"0.5", b"-0", b"", b"nan", b"NaN", b"-inf"),
    *(b"Infinity", b"1e9", b"1e38", b"1e308", b"1e999", b"1e-320", b"9" * 30, b"9" * 5000),
    *(str(n).encode() for n in (10**6, 10**9, 2**31 - 1, 2**31, 2**32, 2**63, 2**64, -(2**63))),
    "\N{SUPERSCRIPT TWO}".encode(),
]
ODD_BINARY = [
    *(b"\0" * n for n in (1, 2, 4, 8)),
    *(b"\xff" * n for n in (1, 2, 4, 8)),
    *(struct.pack("<I", n) for n in (1, 2**16, 2**24, 10**9, 2**31 - 1, 2**31, 2**32 - 2)),
    *(struct.pack("<Q", n) for n in (2**32, 2**40, 2**63 - 1, 2**63)),
    *(struct.pack(kind, n) for kind in ("<f", "<d", ">d") for n in (1e38, -1, float("nan"))),
    *(struct.pack("<d", n) for n in (1e308, 1e-320, float("inf"))),
    struct.pack(">I", 2**30),
]
ODD_TEXT = [
    *(bytes([c]) for c in b"\0\r\n\t \"',;#=[]{}*&:\\/-.%\xff"),
    b"\xef\xbb\xbf",
    b"\xff\xfe",
]
ODD_VALUES = [None, True, -1, 1e308, 10**400, float("nan"), "", "x", "\0", "\ud800", "x" * 300]
ODD_VALUES += [[], {}, [[]], [None], {"x": 1}, [1, "x"]]


def place(data, rng):
    """Half of the places lie near the start, where the headers are, and some near the end."""
    draw = rng.random()
    if draw < 0.1:
        return max(len(data) - 1 - rng.randrange(100), 0)
    return rng.randrange(max(min(len(data), 400) if draw < 0.6 else len(data), 1))


def truncate(data, rng):
    return data[: place(data, rng)]


def flip(data, rng):
    changed = bytearray(data or b"\0")
    for _ in range(rng.choice([1, 1, 2, 8])):
        changed[place(changed, rng)] ^= rng.choice([1 << rng.randrange(8), rng.randrange(1, 256)])
    return bytes(changed)


def overwrite(data, rng):
    start, value = place(data, rng), rng.choice(ODD_BINARY)
    return data[:start] + value + data[start + len(value) :]


def insert(data, rng):
    start = place(data, rng)
    return data[:start] + rng.choice(ODD_TEXT) + data[start:]


def stretch(data, rng):
    """Finds what takes time or memory by the square of a line's length."""
    start = place(data, rng)
    part = rng.choice([data[start : start + 1], data[start : start + 2], b" ", b"[", b"a,", b"1 "])
    return data[:start] + part * rng.choice([300, 30_000]) + data[start:]


def _swap(pattern, choices):
    def swap(data, rng):
        found = list(pattern.finditer(data))
        if not found:
            return flip(data, rng)
        match = rng.choice(found[: rng.choice([15, len(found)])])
        return data[: match.start()] + rng.choice(choices(found)) + data[match.end() :]

    return swap


swap_number = _swap(NUMBER, lambda found: ODD_NUMBERS)
swap_word = _swap(WORD, lambda found: [b"", *(match[0] for match in found)])


def change_lines(data, rng):
    lines = data.splitlines(keepends=True) or [b""]
    index = rng.randrange(min(len(lines), rng.choice([15, len(lines)])))
    line = lines.pop(index)
    index = rng.choice([index, rng.randrange(len(lines) + 1)])
    lines[index:index] = [line] * rng.choice([0, 0, 1, 2, 50])
    return b"".join(lines)


def places_in(tree):
    """Each container of a tree of mappings and lists, with each of its keys."""
    keys = tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    for key in keys:
        yield tree, key
        yield from places_in(tree[key])


def change_tree(tree, rng):
    """In place: one value is dropped, or becomes one of another type."""
    container, key = rng.choice(list(places_in(tree)))
    if rng.random() < 0.25:
        del container[key]
    else:
        container[key] = rng.choice(ODD_VALUES)
    return key


def change_json(data, rng):
    try:
        tree = json.loads(data)
        change_tree(tree, rng)
    except (ValueError, IndexError, RecursionError):
        return swap_number(data, rng)
    return json.dumps(tree).encode()


FOR_BYTES = [truncate, flip, flip, overwrite, overwrite, overwrite, insert, swap_number]
FOR_TEXT = [truncate, flip, insert, stretch, swap_number, swap_number, swap_word, change_lines]


def mutated(data, rng):
    ways = FOR_BYTES if b"\0" in data[:64] else FOR_TEXT
    if b"\0" in data and ways is FOR_TEXT:
        ways = FOR_TEXT + FOR_BYTES
    elif data[:1] == b"{":
        ways = FOR_TEXT + [change_json] * 8
    for _ in range(rng.choice([1, 1, 1, 2, 3])):
        data = rng.choice(ways)(data, rng)
    return data
