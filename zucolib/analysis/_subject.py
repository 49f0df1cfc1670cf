"""All that is wanted of one subject, from the cache or from one reading of the files."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from zucolib.analysis import cache
from zucolib.analysis._trial_measures import Measure, MeasureCollector
from zucolib.analysis.features import _FeatureCollector, _ledger_of, features_of, needs_files
from zucolib.analysis.settings import Settings
from zucolib.analysis.stretches import FilesGone, Request, _EnvelopeCollector, _key
from zucolib.errors import UserError
from zucolib.fractal.bands import Band
from zucolib.studies import Recording, Study

Part = Settings | Band | Measure  # what an entry is of: the features under these settings, or the like


class Wanted(NamedTuple):
    """What to compute under resolved ``settings``; and ``other_settings`` whose features are needed too."""

    settings: Settings
    envelopes: Request | None = None
    measures: tuple[Measure, ...] = ()
    other_settings: tuple[Settings, ...] = ()

    @property
    def features(self) -> list[Part]:
        return list(dict.fromkeys([self.settings, *self.other_settings]))

    @property
    def further(self) -> list[Part]:
        """The bands, and then the measures."""
        bands = self.envelopes.bands if self.envelopes else ()
        return [*bands, *self.measures]

    def key(self, part: Part) -> tuple[str, dict[str, Any]] | None:
        """The name and the parameters of a part's entry. A user's function has none: it may be edited."""
        if isinstance(part, Settings):
            return "dfa", part.parameters()
        if isinstance(part, Band):
            assert self.envelopes is not None
            return "envelope", _key(self.settings, self.envelopes, part)
        if part.function:
            return None
        return "measure", self.settings.parameters() | {"measure": part.name, "options": part.options}


class Computed(NamedTuple):
    """One subject's new entries: those ``stored`` by their paths, and a user's ``own_measures`` by label."""

    stored: dict[Path, xr.Dataset]
    own_measures: dict[str, xr.Dataset]


def is_complete(study: Study, subject: str, wanted: Wanted, fingerprint: str) -> bool:
    """Whether the cache holds everything for the files with this fingerprint, as this version computes it."""
    return not _absent(_fixed(study, subject, fingerprint), subject, wanted)


def lacks_features(study: Study, subject: str, wanted: Wanted) -> bool:
    """Whether some features that are wanted can only come from the subject's files."""
    return any(needs_files(study, subject, own) for own in (wanted.settings, *wanted.other_settings))


def complete(study: Study, subject: str, wanted: Wanted, fingerprint: str = "") -> Computed:
    """Compute and store what the cache lacks. ``fingerprint`` is the subject's, if it was taken already.

    Files are downloaded only for features that no entry can serve. Where they were dropped, the rest stays
    absent.
    """
    if study.fetch and lacks_features(study, subject, wanted):
        study.fetch([subject])
        fingerprint = ""
    fixed = _fixed(study, subject, fingerprint)
    absent = _absent(fixed, subject, wanted)
    try:
        entries = _compute(study, fixed, subject, wanted, absent)
    except FilesGone as error:
        if needs_files(fixed, subject, wanted.settings):
            raise UserError(str(error)) from None
        return Computed({}, {})
    computed = Computed({}, {})
    for part, entry in zip(absent, entries, strict=True):
        if isinstance(part, Measure) and part.function:
            computed.own_measures[part.label] = entry
        elif part in (wanted.settings, *wanted.further) and (path := _path(fixed, subject, wanted, part)):
            computed.stored[path] = entry
    return computed


def entries_of(study: Study, subject: str, wanted: Wanted, fingerprint: str = "") -> list[xr.Dataset | None]:
    """The entry of each band and then each measure. One is None if it needs files that were dropped.

    With the ``fingerprint`` that the subject's features were made from, the entries are of those same files.
    """
    fixed = _fixed(study, subject, fingerprint)
    parts = wanted.further
    entries = [_stored(fixed, subject, wanted, part) for part in parts]
    absent = [part for part, entry in zip(parts, entries, strict=True) if entry is None]
    try:
        computed = iter(_compute(study, fixed, subject, wanted, absent))
    except FilesGone:
        computed = (_of_earlier_version(fixed, subject, wanted, part) for part in absent)  # type: ignore[misc]
    return [next(computed) if entry is None else entry for entry in entries]


def _fixed(study: Study, subject: str, fingerprint: str) -> Study:
    return cache._with_fingerprints(study, {subject: fingerprint or study.fingerprint(subject)})


def _path(study: Study, subject: str, wanted: Wanted, part: Part) -> Path | None:
    key = wanted.key(part)
    return cache._own_path(study, subject, *key) if key else None


def _absent(study: Study, subject: str, wanted: Wanted) -> list[Part]:
    parts = [*wanted.features, *wanted.further]
    paths = [_path(study, subject, wanted, part) for part in parts]
    return [part for part, path in zip(parts, paths, strict=True) if path is None or not path.exists()]


def _stored(study: Study, subject: str, wanted: Wanted, part: Part) -> xr.Dataset | None:
    path = _path(study, subject, wanted, part)
    return cache.read_entry(path) if path else None


def _of_earlier_version(study: Study, subject: str, wanted: Wanted, part: Part) -> xr.Dataset | None:
    key = wanted.key(part)
    for entry in cache.usable_entries(study, subject, *key) if key else ():
        if (whole := cache.read_entry(entry.path)) is not None:
            return whole
    return None


def _compute(study: Study, fixed: Study, subject: str, wanted: Wanted, parts: list[Part]) -> list[xr.Dataset]:
    """Compute these parts and store them. ``fixed`` has the fingerprint under which they are stored."""
    if not parts:
        return []
    entries = _read_once(study, subject, wanted, parts)
    if study.fingerprint(subject) != fixed.fingerprint(subject):
        raise UserError(f"The files of {subject} changed while they were being analysed. Run again.")
    for place, part in enumerate(parts):
        if key := wanted.key(part):
            path = cache._own_path(fixed, subject, *key)
            entries[place] = cache._store(fixed, subject, *key, entries[place], path)
    return entries


def _read_once(study: Study, subject: str, wanted: Wanted, parts: list[Part]) -> list[xr.Dataset]:
    """The entries of the parts, which are features, bands and measures in this order."""
    settings = wanted.settings
    features = {own: _FeatureCollector(study, subject, own) for own in parts if isinstance(own, Settings)}
    bands = tuple(part for part in parts if isinstance(part, Band))
    measures = [part for part in parts if isinstance(part, Measure)]
    followers: list[_EnvelopeCollector | MeasureCollector] = []  # they take the trials that F keeps
    if wanted.envelopes and bands:
        followers.append(_EnvelopeCollector(study, settings, wanted.envelopes._replace(bands=bands)))
    if measures:
        followers.append(MeasureCollector(study, subject, settings, measures))

    ledger = [] if settings in features else _ledger_of(features_of(study, subject, settings))
    stored_fates = (fate.left_out for fate in ledger)
    if features or any(follower.needs_signal(ledger) for follower in followers):
        for recording in _recordings(study, subject):
            fates = {own: collector.add(recording) for own, collector in features.items()}
            if settings not in fates:
                fates[settings] = list(islice(stored_fates, len(recording.trials)))
            for follower in followers:
                follower.add(recording, fates[settings])
            del recording  # before the next one is read

    entries = [collector.entry() for collector in features.values()]
    for follower in followers:
        entries += follower.entries()
    return entries


def _recordings(study: Study, subject: str) -> Iterator[Recording]:
    try:
        yield from study.read(subject)
    except (UserError, OSError) as error:
        if not (study.discard or study.fetch):
            raise
        raise FilesGone(str(error)) from None
