"""The names under which class probabilities are stored, such as `prob_6_building`."""

import re
import unicodedata
from collections.abc import Sequence

from geolearn.data.classes import as_code
from geolearn.structures import ClassMap

_NAME = re.compile(r"(?:scalar_)?prob(?:a|s|ability|abilities)?(?:[ _.:]+|(?=\d))(.+)", re.I)
# That of an extra dimension in LAS.
_LONGEST = 32


def probability_names(codes: Sequence[int | str], classes: Sequence[str]) -> list[str]:
    """For classes that are written as `codes`. Text codes are numbered from 1."""
    numbers = range(1, len(codes) + 1) if isinstance(codes[0], str) else codes
    names = []
    for number, name in zip(numbers, classes, strict=True):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        words = re.findall(r"[A-Za-z0-9]+", "" if name == str(number) else plain)
        names.append("_".join(["prob", str(number), *words])[:_LONGEST])
    return names


def named_like_probabilities(names: Sequence[str]) -> list[str]:
    return [name for name in names if _NAME.fullmatch(name)]


def classes_of(names: Sequence[str], codes: Sequence[int] | None) -> ClassMap:
    """The classes whose probabilities have these `names`.

    Without `codes`, a class takes the number that follows the prefix in its name, or if any has
    none, its position from 1.
    """
    rests = [found[1] if (found := _NAME.fullmatch(name)) else name for name in names]
    numbers, _, words = zip(*(rest.partition("_") for rest in rests), strict=True)
    own = [as_code(number) for number in numbers]
    numbered = all(isinstance(code, int) for code in own) and len(set(own)) == len(own)
    titles = [word or rest for word, rest in zip(words, rests, strict=True)] if numbered else rests
    chosen = codes or (own if numbered else range(1, len(names) + 1))
    unique = titles if len(set(titles)) == len(titles) else names
    return ClassMap(tuple(unique), tuple((code,) for code in chosen))
