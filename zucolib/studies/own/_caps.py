"""Recognise a cap from the names of all its electrodes, so that they get their places on the head."""

import re
from collections.abc import Collection
from typing import NamedTuple

from zucolib._recording.names import has_banks, in_bank
from zucolib.studies import hydrocel
from zucolib.studies.study import Study

_BANK_SIZE = 32
_BIOSEMI_SIZES = (16, 32, 64, 128, 160, 256)  # the caps that MNE knows
_TEN_TWENTY_UP_TO = 64  # on these caps the electrodes lie at 10-20 sites, which MNE lists in the banks' order
_NETS = {32: "GSN-HydroCel-32", 64: "GSN-HydroCel-65_1.0", 128: hydrocel.MONTAGE, 256: "GSN-HydroCel-257"}
_LEAST_SHARE = 2 / 3  # of a cap's electrodes, a judgement: the outer ones are often removed
_NO_POSITIONS = "easycap-M10"  # MNE has no empty montage. This one knows only names that are bare numbers.


class Cap(NamedTuple):
    """A study's ``montage`` and ``sites``, and a note on the guess."""

    montage: str = Study.montage
    sites: dict[str, str] = {}
    note: str = ""


def recognise_cap(names: Collection[str]) -> Cap:
    """The cap that has these scalp channels. Dead channels count too."""
    banked = [name for name in names if in_bank(name)]
    if has_banks(names) and 2 * len(banked) > len(names):
        return _biosemi(banked)
    numbers = [int(name[1:]) for name in names if re.fullmatch(r"E\d+", name)]
    if 2 * len(numbers) > len(names):
        return _net(numbers, has_vertex=any(name in ("Cz", "VREF", "E65") for name in names))
    return Cap()


def _size(numbers: list[int], sizes: Collection[int]) -> int | None:
    """The smallest cap that has all these electrodes, if they nearly fill it."""
    size = min((size for size in sizes if size >= max(numbers)), default=None)
    return size if size and len(numbers) >= _LEAST_SHARE * size else None


def _biosemi(names: list[str]) -> Cap:
    import mne

    numbers = {name: (ord(name[0]) - ord("A")) * _BANK_SIZE + int(name[1:]) for name in names}
    size = _size(list(numbers.values()), _BIOSEMI_SIZES)
    said = "The channels are taken for BioSemi's banks, where a name such as C3 is no 10-20 site."
    if size is None or max(numbers.values()) <= size - _BANK_SIZE:  # 96 channels are no part of a cap of 128
        return Cap(
            _NO_POSITIONS, {}, f"{said} They fit none of its standard caps, so they have no positions."
        )
    montage = f"biosemi{size}"
    sites = {}
    if size <= _TEN_TWENTY_UP_TO:
        in_order = mne.channels.make_standard_montage(montage).ch_names
        sites = {name: in_order[number - 1] for name, number in numbers.items()}
    return Cap(montage, sites, f"{said} They are placed as on its standard {size}-channel cap.")


def _net(numbers: list[int], has_vertex: bool) -> Cap:
    """One of EGI's nets. Other small caps are numbered alike, so a small net must have its vertex too."""
    numbers = [number for number in numbers if number != max(numbers) or number - 1 not in _NETS]
    size = _size(numbers, _NETS) if numbers else None
    if size is None or (size < 128 and not has_vertex):
        return Cap()
    sites = hydrocel.SITES if _NETS[size] == hydrocel.MONTAGE else {}
    return Cap(
        _NETS[size],
        sites,
        f"By their names, the channels are placed as on EGI's {size}-channel HydroCel net.",
    )
