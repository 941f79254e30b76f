"""Class trees: from a nested mapping, a YAML file, or columns that name each sample's groups."""

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import torch
import yaml
from torch import Tensor

from geolearn.errors import UserError, listed
from geolearn.io import text
from geolearn.structures import ClassMap

log = logging.getLogger(__name__)

Lineage = tuple[str, ...]
_EXAMPLE = "{cereals: [wheat, barley], other: [rapeseed]}"
_MOST_NODES = 100_000


def with_tree(classes: ClassMap, setting: str | Mapping[Any, Any] | None) -> ClassMap:
    """`classes`, placed in a nested mapping or in the YAML file that holds one."""
    if setting is None:
        return classes
    tree = _read(Path(setting).expanduser()) if isinstance(setting, str) else setting
    place = f"data.hierarchy ({setting})" if isinstance(setting, str) else "data.hierarchy"
    nodes: dict[str, list[Lineage]] = {}
    try:
        for count, lineage in enumerate(_lineages(tree, ())):
            if lineage:
                nodes.setdefault(lineage[-1], []).append(lineage)
            if count > _MOST_NODES:
                raise RecursionError
    except RecursionError:
        raise UserError(f"{place} repeats itself without end. Write it out.") from None

    lineages = []
    for name, codes in zip(classes.names, classes.codes, strict=True):
        found = next((nodes[n] for n in (name, *map(str, codes)) if n in nodes), [])
        deepest = max(found, key=len, default=())
        # A group may share its name with a class within it.
        if any(lineage != deepest[: len(lineage)] for lineage in found):
            raise UserError(f"{place} lists {name!r} in two groups. Keep one.")
        lineages.append(deepest)
    if missing := [name for name, own in zip(classes.names, lineages, strict=True) if not own]:
        raise UserError(f"{place} lacks the classes {listed(missing)}. List all, as in {_EXAMPLE}.")
    if len(set(lineages)) < len(lineages):
        raise UserError(f"{place} has one node for two classes. List them by their names.")
    return replace(classes, lineages=tuple(lineages))


def with_groups(classes: ClassMap, rows: Iterable[tuple[int, Sequence[str]]]) -> ClassMap:
    """`classes`, placed by `rows` of a class index and its groups, the widest first.

    A class lies below the groups that all its rows share, or at the one that bears its name.
    Levels finer than the classes, and blank ones, thus do no harm.
    """
    seen: list[set[Lineage]] = [set() for _ in classes.names]
    for index, groups in rows:
        if any(groups):
            seen[index].add(tuple(filter(None, groups)))
    full = [lineage for found in seen for lineage in found if len(lineage) > 1]
    if len({lineage[0] for lineage in full}) > len({lineage[1:] for lineage in full}):
        log.warning("data.hierarchy seems to list its finest groups first. Put the widest first.")
    lineages = []
    for name, found in zip(classes.names, seen, strict=True):
        shared = _shared(found)
        if not shared:
            log.warning("The samples of %r share no group, so it stands alone in the tree.", name)
        end = max((depth for depth, node in enumerate(shared) if node == name), default=len(shared))
        lineages.append((*shared[:end], name))
    return replace(classes, lineages=tuple(lineages))


def tree_setting(classes: ClassMap) -> dict[str, Any] | None:
    """The nested mapping that `with_tree` would read, with no more than the classes' branches."""
    tree: dict[str, Any] = {}
    for lineage in classes.lineages or ():
        node = tree
        for name in lineage:
            node = node.setdefault(name, {})
    return tree or None


def class_distances(classes: ClassMap) -> Tensor | None:
    """int64 [K, K]: the edges between two classes in their tree. None without a tree."""
    if classes.lineages is None:
        return None
    return torch.tensor(
        [
            [len(a) + len(b) - 2 * len(_shared((a, b))) for b in classes.lineages]
            for a in classes.lineages
        ]
    )


def _shared(lineages: Iterable[Lineage]) -> Lineage:
    levels = takewhile(lambda names: len(set(names)) == 1, zip(*lineages, strict=False))
    return tuple(names[0] for names in levels)


def _read(path: Path) -> Any:
    if not path.is_file():
        raise UserError(
            f"data.hierarchy: there is no file {path}. Give a YAML file, a mapping such as "
            f"{_EXAMPLE}, or a list of the samples' columns in [brackets]."
        )
    try:
        # As text, or classes called no, null or 010 would turn into something else.
        return yaml.load(path.read_text(encoding=text.find_encoding(path)), yaml.BaseLoader)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        cause = " ".join(str(error).split())
        raise UserError(f"{path} is not valid YAML: {cause}. Write it as in {_EXAMPLE}.") from error


def _lineages(node: Any, above: Lineage) -> Iterator[Lineage]:
    if isinstance(node, Mapping):
        for name, child in node.items():
            yield (*above, str(name))
            yield from _lineages(child, (*above, str(name)))
    elif isinstance(node, list):
        for child in node:
            yield ()  # Counted, since aliases can repeat lists that hold no name.
            yield from _lineages(child, above)
    elif node not in (None, ""):
        yield (*above, str(node))
