"""Remake the stored results from the real data."""

from pathlib import Path

from zucolib.errors import UserError
from zucolib.files import cache_dir
from zucolib.papers import eegmat_control, long_range
from zucolib.papers.quach import findings
from zucolib.studies import eegmat, is_named, open_study


def remake(source: str, out: Path) -> None:
    """Write into ``out`` the tables that come from ``source``: real ZuCo data, or eegmat."""
    place = None if is_named(source) else Path(source).expanduser()
    if place and findings.recognises(place):
        findings.write(place, out)
    elif (study := open_study(source)).evidence_for == "quach2021":
        folder = place or cache_dir() / "data" / source
        findings.write(study, out, beside=folder if study.approximation else None)
    elif source == "eegmat" or (place and eegmat.recognises(place)):
        eegmat_control.write(study, out)
        long_range.write(study, out)
    else:
        raise UserError(
            f"{source}: findings come only from real ZuCo files, ZuCo's band amplitudes or eegmat. "
            "For other data, use zucolib analyse or zucolib build."
        )
