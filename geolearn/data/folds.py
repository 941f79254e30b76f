"""Folds of whole groups, such as parcels or blocks of ground."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping

FOLDS = 5


def draw_folds(members: Mapping[str, Counter[str]], first: Collection[str] = ()) -> dict[str, int]:
    """A fold from 1 to FOLDS for each group, with its `members`' classes spread evenly.

    The first group to hold a class gets 0 and is never held out, so every class can be learnt.
    Those in `first` are placed first. Neither the groups' order nor a seed changes the result.
    """
    totals: Counter[str] = Counter()
    for counts in members.values():
        totals.update(counts)
    placed: dict[str, list[int]] = {}
    sizes, fold_of = [0] * FOLDS, {}
    for group in sorted(
        members, key=lambda g: (g not in first, hashlib.sha256(g.encode()).digest())
    ):
        counts = members[group]
        if counts.keys() - placed.keys():
            placed |= {label: [0] * FOLDS for label in counts.keys() - placed.keys()}
            fold_of[group] = 0
            continue
        rarest = placed[min(counts, key=lambda label: (totals[label], label))]
        fold = min(range(FOLDS), key=lambda index: (rarest[index], sizes[index]))
        for label, count in counts.items():
            placed[label][fold] += count
            sizes[fold] += count
        fold_of[group] = fold + 1
    return fold_of
