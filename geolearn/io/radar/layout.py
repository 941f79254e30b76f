"""From a scene's files to its planes by name, and from those to T3."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from geolearn.errors import UserError, listed
from geolearn.io.radar.headers import header_of, read_config, read_header
from geolearn.io.radar.names import CHANNELS, FORMATS, S2_NAMES, Label, label_of, unit_in
from geolearn.io.radar.planes import Plane, is_raw, open_planes
from geolearn.ops import matrices

log = logging.getLogger(__name__)

_BASES = {
    "T2": ((1, 0), (0, 1), (0, 0)),
    "C2": tuple(row[::2] for row in matrices.PAULI_OF_C3),
    "C3": matrices.PAULI_OF_C3,
    "C4": matrices.PAULI_OF_S2,
}
# PolSARpro's names for dual polarisation.
_DUAL = {"pp1": ("HH", "HV"), "pp2": ("VH", "VV"), "pp3": ("HH", "VV")}
_STACKS = {"T3": matrices.plane_names("T"), "C3": matrices.plane_names("C"), "S2": CHANNELS}
_PARTS = ("_real", "_imag")


@dataclass(frozen=True)
class Layout:
    """What a scene is stored as.

    Attributes:
        form: T2, T3, C2, C3, C4, S2, or powers for channels without their phases.
        channels: those that were measured; none if the files do not say which two.
        keys: the real planes that `t3` takes, in order.
        planes: by those keys, or by their element if it is stored as complex numbers.
    """

    form: str
    channels: tuple[str, ...]
    keys: list[str]
    planes: dict[str, Plane]

    @property
    def powers(self) -> list[int]:
        """The positions of the keys that are powers."""
        return [index for index, key in enumerate(self.keys) if not key.endswith(_PARTS)]

    @property
    def has_cross_polar(self) -> bool:
        return "HV" in self.channels or "VH" in self.channels

    def t3(self, values: Tensor) -> Tensor:
        """[9, ...] from the planes of the `keys`. Channels that were not measured count as zero."""
        if self.form == "T3":
            return values
        if self.form in _BASES:
            return matrices.in_basis(values, _BASES[self.form])
        if self.form == "S2":
            own = dict(zip(self.channels, torch.complex(values[::2], values[1::2]), strict=True))
            zero = torch.zeros_like(own[self.channels[0]])
            return matrices.t3_from_s2(torch.stack([own.get(name, zero) for name in CHANNELS]))
        own, zero = dict(zip(self.channels, values, strict=True)), torch.zeros_like(values[0])
        cross = torch.stack([own[name] for name in ("HV", "VH") if name in own] or [zero])
        return matrices.t3_from_powers(own.get("HH", zero), own.get("VV", zero), cross.mean(dim=0))


def layout_of(source: Path, files: Sequence[Path], bands: str | list[str] | None) -> Layout:
    """`bands` names those of a lone file: one by one, or as T3, C3 or S2."""
    lone = len(files) == 1 and (bands or not label_of(files[0].stem))
    if bands and not lone:
        raise UserError(f"{source} has a file for each plane. Leave data.bands out.")
    found = _in_stack(files[0], bands) if lone else _in_files(files)
    planes: dict[str, Plane] = {}
    # Where a plane is there twice, the linear one is kept, and the complex one before its power.
    for label, plane in sorted(found, key=lambda pair: (bool(pair[0].unit), pair[1].kind != "c")):
        planes.setdefault(label.key, replace(plane, unit=label.unit or unit_in(plane.unit)))
    family = min((label.family for label, _ in found), key="TCS".index)
    config = None if lone or not any(map(is_raw, files)) else _polar_type(files[0].parent)
    if family == "S":
        form, channels, keys = _of_channels(planes, config)
    else:
        form, channels, keys = _of_matrix(family, planes, config)

    def holder(key: str) -> str:
        whole = key.rpartition("_")[0]
        return whole if whole in planes and planes[whole].kind == "c" else key

    if missing := [key for key in keys if holder(key) not in planes]:
        raise UserError(
            f"{source} is {form} but lacks the plane {listed(_as_named(missing, files))}. "
            "Copy or export the scene again."
        )
    if odd := [key for key in keys if key in planes and planes[key].kind == "c"]:
        raise UserError(
            f"{planes[odd[0]].path} holds complex numbers, but {odd[0]} is real. Check its header."
        )
    return Layout(form, channels, keys, {holder(key): planes[holder(key)] for key in keys})


def _polar_type(folder: Path) -> str | None:
    try:
        config = read_config(folder)
    except UserError:  # It is reported where a plane's size depends on it.
        return None
    return config.entries.get("polartype") if config else None


def _of_matrix(
    letter: str, planes: dict[str, Plane], polar_type: str | None
) -> tuple[str, tuple[str, ...], list[str]]:
    size = max(int(digit) for key in planes if key[0] == letter for digit in key[1:3])
    if size <= 2 and polar_type != "full":
        channels = _DUAL["pp3"] if letter == "T" else _DUAL.get(polar_type or "", ())
        return f"{letter}2", channels, matrices.plane_names(letter, 2)
    # T4, and the first image of T6, have T3 in their corner.
    size = 4 if letter == "C" and size == 4 else 3
    return f"{letter}{size}", CHANNELS, matrices.plane_names(letter, size)


def _of_channels(
    planes: dict[str, Plane], polar_type: str | None
) -> tuple[str, tuple[str, ...], list[str]]:
    with_phase = {key[:2] for key, plane in planes.items() if plane.kind == "c" or key[2:]}
    if not with_phase:
        channels = tuple(name for name in CHANNELS if name in planes)
        return "powers", channels, list(channels)
    quad = len(with_phase) > 2 or polar_type == "full"
    channels = tuple(name for name in CHANNELS if quad or name in with_phase)
    return "S2", channels, [name + part for name in channels for part in _PARTS]


def _as_named(keys: list[str], files: Sequence[Path]) -> list[str]:
    """A channel that lacks both parts is named once, and as its neighbours are."""
    numbered = any(file.stem.lower() in S2_NAMES for file in files)
    names = []
    for key in keys:
        whole = key[:2] in CHANNELS and all(key[:2] + part in keys for part in _PARTS)
        own = f"{S2_NAMES[CHANNELS.index(key[:2])]} ({key[:2]})" if whole and numbered else key[:2]
        names.append(own if whole else key)
    return list(dict.fromkeys(names))


def _in_files(files: Sequence[Path]) -> list[tuple[Label, Plane]]:
    headers = (read_header(own) for file in files if is_raw(file) and (own := header_of(file)))
    like, found = next(headers, None), []
    for file in files:
        label = label_of(file.stem)
        assert label
        real = label.part or (label.family != "S" and label.element[1] == label.element[2])
        kinds = "f" if real else "c" if file.stem.lower() in S2_NAMES else "cf"
        planes = open_planes(file, like, kinds)
        if len(planes) > 2 or (len(planes) == 2 and (real or planes[0].kind == "c")):
            raise UserError(
                f"{file} has {len(planes)} bands, but is named after one plane. "
                "Give it as the input, and name its bands with data.bands."
            )
        # Two bands are the parts of a complex number, as RADARSAT stores them.
        parts = _PARTS if len(planes) == 2 else [label.part]
        found += [(label._replace(part=p), own) for p, own in zip(parts, planes, strict=True)]
    return found


def _in_stack(file: Path, bands: str | list[str] | None) -> list[tuple[Label, Plane]]:
    planes = open_planes(file)
    names: Sequence[str] = [plane.name for plane in planes]
    if bands is None and not any(map(label_of, names)):
        forms = {word.upper() for word in file.stem.replace("-", "_").split("_")} & {"T3", "C3"}
        if len(planes) == 4 and planes[0].kind == "c":
            bands = "S2"
        elif len(planes) == 9 and len(forms) == 1:
            bands = forms.pop()
        if bands:
            log.info("%s: its unnamed bands are taken for %s.", file, listed(_STACKS[bands]))
    if bands is not None:
        names = _STACKS.get(bands.upper(), [bands]) if isinstance(bands, str) else bands
        if len(names) != len(planes):
            raise UserError(
                f"{file} has {len(planes)} bands, but data.bands names {len(names)}. Name each."
            )
    found = [
        (label, own) for name, own in zip(names, planes, strict=True) if (label := label_of(name))
    ]
    if not found and len(planes) == 1:
        raise UserError(f"{file} is no polarimetric scene. Give {FORMATS}, as in scene_HH.tif.")
    if not found:
        raise UserError(
            f"{file} has no band named like T11, C11 or HH. If it is polarimetric, set data.bands "
            "to T3, C3, S2 or a list such as [HH,HV,VV]."
        )
    if len({label.content for label, _ in found}) < len(found):
        raise UserError(
            f"{file} has a plane twice among its bands, {listed(names)}. "
            "Name them with data.bands, and call those to leave out skip."
        )
    return found
