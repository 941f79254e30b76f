"""Public names, commands and settings stay, and new ones are listed."""

import pytest
from released import interface


@pytest.fixture(scope="module")
def listings():
    return interface.read(), interface.current()


def test_nothing_released_is_removed_or_renamed(listings):
    assert listings[0] and not interface.breaks(*listings)


def test_what_is_new_is_listed(listings):
    assert not interface.additions(*listings), "Run tests/released/record.py to list these."


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=1, *, c, d=2: 0, []),
        (lambda a=0, b=1, c=3, *, d=2, e=4: 0, []),
        (lambda a, b=1, *, c: 0, ["has lost d", "has lost d="]),
        (lambda a, *, b=1, c, d=2: 0, ["has lost b@1"]),
        (lambda a, b, *, c, d=2: 0, ["has lost b="]),
        (lambda a, b=1, *, c, d=2, e: 0, ["now needs e"]),
    ],
)
def test_only_a_change_that_breaks_a_call_counts(changed, broken, tmp_path):
    interface.write({"f()": interface.arguments(lambda a, b=1, *, c, d=2: 0)}, tmp_path / "listed")
    old, new = interface.read(tmp_path / "listed"), {"f()": interface.arguments(changed)}
    assert interface.breaks(old, new) == [f"f() {words}" for words in broken]
    assert interface.breaks(old, {"g()": old["f()"]}) == ["f() is gone"]
