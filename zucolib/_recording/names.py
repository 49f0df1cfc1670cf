"""Channel names: one spelling for each site, and which channels are scalp EEG."""

import re
from collections.abc import Collection, Sequence

from zucolib._recording.units import microvolts

_ROWS = "Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO O OI I"
_SITES = {
    name.casefold(): name
    for row in _ROWS.split()
    for name in (f"{row}z", *(f"{row}{number}{half}" for number in range(1, 11) for half in ("", "h")))
}
_SITES |= {"t3": "T7", "t4": "T8", "t5": "P7", "t6": "P8"}
_EARS = {"a1": "A1", "a2": "A2", "m1": "M1", "m2": "M2"}

_PREFIX = re.compile(r"^(eeg|raw)[\s._:-]*(?=[a-z])", re.I)
_UNIT = re.compile(
    r"(?:[\s_(\[{</,:-]+|\s+in\s+)"
    r"((?:pico|nano|mi[ck]ro|mill?i|kilo|Âµ|Î¼|[puµμmnk])?[ -]?v(?:olts?)?)\s*[)\]}>]?$",
    re.I,
)
_REFERENCE = re.compile(r"\s*[-_:]\s*(ref\d?|le|ar|avg?|car|[am][12]|a1\+?a2|m1\+?m2|eeg|raw)$", re.I)
_NUMBERED = re.compile(r"((eeg|exg)[\W_]*)?(ch|chan|channel|electrode|eeg|e)[\W_]*\d+|cb[12]", re.I)
_NOT_EEG = re.compile(
    r"e[ckom]g|time|stamp|count|index|sample|marker|trig|event|stim|status|annot|accel|gyro|batt|quality"
    r"|packet|package|interpol|imped|resist|resp|pulse|pleth|heart|temp|photic|analog|digital|unnamed"
    r"|not used|headband|element|delta|theta|alpha|beta|gamma|label|condition|subject|epoch|optic|valid"
    r"|(?<![a-z])(aux|acc[xyz]?|mag[xyz]?|ppg|gsr|eda|spo2|sao2|hr|cq|eq|hsi|pow|mot|pm|other|misc|sti|sync"
    r"|date|seq|sequence|id|[lr]oc|dc|ref|gnd|cms|drl|ts|sec|seconds|ms|class|trial)(?![a-z])|^[txyzn]?$",
    re.I,
)
# Sleep laboratories call the electrodes at the eyes E1 and E2.
_SLEEP_EYE = re.compile(r"(eeg\W*)?e[12]([\W_]+(ref\d?|le|avg?|fpz|cz|[ame][12]))?", re.I)
_BODY = re.compile(
    r"(?<![a-z])([vh]eo[lru]?|[lr]eo|[lis]o[12]|eyes?|chin|legs?|snor\w*|(air)?flow|thor\w*|chest|abd\w*|exg[1-8]"
    r"|erg[12]|pg[12]|sp[12]|ext[\W_]?\d+)(?![a-z])",
    re.I,
)
_CERTAINLY_NOT_EEG = re.compile(r"e[ckom]g|status|trig|marker|(?<![a-z])sti(m|\W*\d|$)", re.I)
# Beside the ears' and mastoids' own names: what laboratories call the electrodes that they reference to.
_OFF_SCALP = re.compile(
    r"(eeg\W*)?(([lr]|left|right)[\W_]*(m|mas|mast|mastoid|ear|earlobe|pa)"
    r"|(m|mas|mast|mastoid|ear|earlobe)[\W_]*([lr]|left|right)|(mast|mastoid|ear)[\W_]*[12]?|nose|nas)",
    re.I,
)
_EXTERNAL = re.compile(r"exg[1-8]", re.I)  # BioSemi's loose electrodes
_BANK = re.compile(r"[A-H]([1-9]|[12]\d|3[0-2])")  # BioSemi's cables, of 32 electrodes each
# A channel's number, as in "Fp1[1]", "Fp1 (A1)", "Fp1_1", "01-Fp1" or "Ch1: Fp1".
_NUMBER = r"(?:(?:ch|chan|channel|eeg|electrode|#)[\s_-]*)?\d{1,3}"
_DECORATIONS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"(?P<name>.+?)\s*[(\[{{<](?:{_NUMBER}|[a-h]\d{{1,3}}|eeg|ref)[)\]}}>]",
        r"(?P<name>.+?)[\s_.:#-]+\d{1,3}",
        rf"[(\[]?{_NUMBER}[\s_.:)\]-]+(?P<name>.+)",
        rf"(?:{_NUMBER}|[a-h]\d{{1,3}}|eeg)?\s*[(\[{{<](?P<name>.+)[)\]}}>]",
        r"(?:pol|ch|chan|channel)[\s_:-]+(?P<name>.+)",
        r"['\"](?P<name>.+)['\"]",
        r"(?P<name>.+?)\s*[*#]+",
    )
]


def normalise(name: str) -> str:
    """MNE's spelling of a 10-05 site: ``Fc5.`` is FC5, ``EEG T3`` is T7 and ``Fp1[1]`` is Fp1.

    Other names are kept.
    """
    name = name.strip()
    if site := _site(name):
        return site
    bare = _PREFIX.sub("", _UNIT.sub("", name))
    inner = [found["name"] for pattern in _DECORATIONS if (found := pattern.fullmatch(bare))]
    sites = [site for site in map(_site, inner) if site]
    on_scalp = [site for site in sites if site not in _EARS.values()]  # in "A1 (Fp1)", A1 is a cable's pin
    banks = [part for part in inner if _BANK.fullmatch(part)]
    return next(iter(on_scalp + sites + banks), name)


def _site(name: str) -> str:
    """The site or the ear that a name stands for, whatever its unit and reference; else an empty text."""
    bare = _PREFIX.sub("", _UNIT.sub("", name.strip())).strip(". ")
    site = _REFERENCE.sub("", bare).strip(". ").casefold()
    if site in _EARS and re.fullmatch(r"[am][12]\W+[am][12]", bare, re.I):
        return ""
    return _SITES.get(site) or _EARS.get(site) or ""


def has_banks(names: Collection[str]) -> bool:
    """Whether normalised names are those of BioSemi's banks, A1, A2, A3 and on. Then A1 is no ear."""
    return any(_BANK.fullmatch(name) and name[0] in "AB" and name not in _EARS.values() for name in names)


def in_bank(name: str) -> bool:
    """Whether a normalised name may be that of an electrode in one of BioSemi's banks."""
    return bool(_BANK.fullmatch(name))


def off_scalp_channels(names: Sequence[str], scalp: Collection[int]) -> dict[str, int]:
    """The place of each electrode that may serve as a reference, and is not among the places ``scalp``."""
    places: dict[str, int] = {}
    for index, name in enumerate(map(normalise, names)):
        if index not in scalp and (_is_off_scalp(name) or _EXTERNAL.fullmatch(name)):
            places.setdefault(name, index)
    return places


def _is_off_scalp(name: str) -> bool:
    """Whether a name is that of an ear, a mastoid or the nose, or of the difference of two."""
    is_ears = all(normalise(part) in _EARS.values() for part in name.split("-"))
    return is_ears or bool(_OFF_SCALP.fullmatch(name))


def is_site(name: str) -> bool:
    """Whether a normalised name is a scalp site of the 10-05 system."""
    return _SITES.get(name.casefold()) == name


def unit_of(name: str) -> float | None:
    """The µV in one unit of a column such as ``O1 (mV)``, or None if its name gives no unit."""
    unit = _UNIT.search(name.strip())
    return microvolts(unit[1]) if unit else None


def is_electrode(name: str) -> bool:
    """Whether a name is clearly that of an EEG channel: a site, a pair of sites, or a numbered channel."""
    name = _UNIT.sub("", name.strip())
    return bool(_NUMBERED.fullmatch(name)) or all(is_site(normalise(part)) for part in name.split("-", 1))


def _pair(name: str) -> tuple[str, str] | None:
    """The two electrodes of a name such as ``FP1-F7``."""
    bare = re.sub(r"(?i)\beeg\b", "", _UNIT.sub("", name.strip())).strip()
    parts = [normalise(part) for part in re.split(r"\s*[-–−:_/]\s*|\s+", re.sub(r"(?<=\w)-\d$", "", bare))]
    known = all(is_site(part) or part in _EARS.values() or _NUMBERED.fullmatch(part) for part in parts)
    return (parts[0], parts[1]) if len(parts) == 2 and known else None


def is_bipolar(channels: Sequence[str]) -> bool:
    """Whether most channels are differences of two electrodes, and do not all share one of them."""
    pairs = list(filter(None, map(_pair, channels)))
    varied = all(len(set(side)) > 1 for side in zip(*pairs, strict=True))
    return 2 * len(pairs) >= len(channels) > 0 and varied


def scalp_channels(
    names: Sequence[str], keep_unknown: bool = False, declared: Collection[str] = (), named: int = 0
) -> tuple[dict[str, int], list[str]]:
    """The place in ``names`` of each scalp channel, by normalised name; and notes on what was guessed.

    A name that says nothing, such as ``X1``, is kept if ``keep_unknown``, if it is ``declared`` to be EEG,
    or if few names are any clearer. Among a cap's names, those of eye and body electrodes are left out,
    unless the user has ``named`` as many channels as there are with them.
    """
    plain = [normalise(name) for name in names]
    lettered = has_banks(plain)
    clear = [
        index
        for index, name in enumerate(plain)
        if is_electrode(name) or (lettered and re.fullmatch(r"[A-H]\d+", name))
    ]
    # Where the types are trusted and no name is an electrode's, "alpha" or "x" is just a name.
    not_eeg = _CERTAINLY_NOT_EEG if keep_unknown and not clear else _NOT_EEG
    unknown = [
        index
        for index, name in enumerate(plain)
        if name and index not in clear and not not_eeg.search(name) and not _is_off_scalp(name)
    ]
    keep_unknown = keep_unknown or len(unknown) > 4 * len(clear)  # under a fifth are clear; a judgement
    chosen = clear + [index for index in unknown if keep_unknown or names[index] in declared]
    places: dict[str, int] = {}
    notes = []
    for index in sorted(chosen, key=lambda index: (names[index] != plain[index], index)):
        first = places.setdefault(plain[index], index)
        if first != index:
            notes.append(
                f"Two channels stand for {plain[index]}: {names[first]} (number {first + 1}) is used, "
                f"{names[index]} (number {index + 1}) is not."
            )
    places = {name: places[name] for name in sorted(places, key=places.__getitem__)}
    if named != len(places):
        places = _without_strays(places, lettered, notes)
    pairs = [_pair(names[index]) for name, index in places.items() if is_site(name)]
    references = sorted({reference for _, reference in filter(None, pairs)})
    if len(references) > 1:
        notes.append(
            f"The channels have different references ({some(references)}), which an average reference does "
            "not cancel. --reference recorded keeps them as they are."
        )
    return places, notes


def _without_strays(places: dict[str, int], lettered: bool, notes: list[str]) -> dict[str, int]:
    """Leave out what would spoil the average of a cap's electrodes."""
    sites = [] if lettered else [name for name in places if is_site(name)]
    ten_twenty = bool(sites) or any(is_site(first) for first, _ in filter(None, map(_pair, places)))
    if not (ten_twenty or lettered or any(map(is_electrode, places))):
        return places
    net = any(re.fullmatch(r"e\d+", name, re.I) and not _SLEEP_EYE.fullmatch(name) for name in places)
    body = [
        name
        for name in places
        if _BODY.search(name) or (ten_twenty and not net and _SLEEP_EYE.fullmatch(name))
    ]
    if body:
        notes.append(f"By their names, these are taken for eye, body or external electrodes: {some(body)}.")
    pairs = [name for name in places if name not in body and _pair(name)]
    derived = pairs if len(pairs) < len(sites) else []
    if derived:
        notes.append(f"Bipolar channels among others cannot share their reference: {some(derived)}.")
    kept = {name: index for name, index in places.items() if name not in body + derived}
    if 0 < len(odd := [name for name in kept if name not in sites + pairs]) < len(sites):
        notes.append(f"These are no 10-20 sites, but are taken for scalp EEG: {some(odd)}.")
    return kept


def some(names: Sequence[str], most: int = 12) -> str:
    """Names parted by commas; of a long list, the first ones and a count."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
