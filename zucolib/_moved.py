"""Paths and names of earlier releases. Each still works, and is the very thing that took its place."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Old module: new module.
MOVED = {
    "analysis.anova": "stats.anova",
    "analysis.approximation": "papers.quach.approximation",
    "analysis.calibration": "stats.calibration",
    "analysis.claims": "papers.quach.claims",
    "analysis.classify": "stats.classify",
    "analysis.design": "stats.design",
    "analysis.eegmat_findings": "papers.eegmat_control",
    "analysis.effects": "stats.effects",
    "analysis.emotion_features": "papers.avramidis.features",
    "analysis.emotion_published": "papers.avramidis.published",
    "analysis.emotion_tables": "papers.avramidis.experiment",
    "analysis.executor": "analysis._workers",
    "analysis.exponents": "analysis._envelope_exponents",
    "analysis.findings": "papers.findings",
    "analysis.inference": "stats.inference",
    "analysis.permutation": "stats.permutation",
    "analysis.prediction": "papers.quach.prediction",
    "analysis.response": "fractal.response",
    "analysis.stationarity": "papers.avramidis.stationarity",
    "analysis.zuco_findings": "papers.quach.findings",
    "analysis.zuco_routes": "papers.quach.routes",
    "analysis.zuco_tables": "papers.quach.tables",
    "formats.units": "_recording.units",
    "publish.checks": "course.checks",
    "publish.checks.lab1": "course.checks.lab1",
    "publish.checks.lab2": "course.checks.lab2",
    "publish.checks.lab3": "course.checks.lab3",
    "publish.checks.lab4": "course.checks.lab4",
    "publish.executor": "analysis._workers",
    "publish.exponents": "publish._exponent_tables",
    "publish.labs": "course.labs",
    "publish.page": "plots.page",
    "stats.exponents": "stats.study",
    "stats.resampling": "stats._resampling",
    "studies.array_pickle": "formats.array_pickle",
    "studies.assembly": "studies.own.assembly",
    "studies.bids": "studies.own.bids",
    "studies.clocks": "formats.clocks",
    "studies.cutting": "studies.own.cutting",
    "studies.download": "download.store",
    "studies.eeg_file": "formats.eeg_file",
    "studies.export_table": "formats.export_table",
    "studies.exports": "formats.exports",
    "studies.faults": "studies.own.faults",
    "studies.headers": "studies.own.headers",
    "studies.manifest": "studies.own.manifest",
    "studies.mat": "formats.mat",
    "studies.mat5": "formats.mat5",
    "studies.mne_files": "formats.mne_files",
    "studies.names": "formats.names",
    "studies.osf": "download.osf",
    "studies.tables": "formats.tables",
    "studies.web": "download.web",
}

# Today's module: its old names, and where each is now. They stay out of dir().
RENAMED = {
    "analysis.features": {
        "MIN_TRIAL_SECONDS": "publish._retired.MIN_TRIAL_SECONDS",
        "is_stored": "publish._retired.has_features",
    },
    "analysis.quality": {"measures": "analysis.quality._span_and_hum"},
    "analysis.stretches": {
        "Ledger": "publish._retired.Ledger",
        "envelopes_of": "publish._retired.envelopes_of",
        "is_stored": "publish._retired.has_envelopes",
    },
    "formats.edf_header": {"units": "formats.edf_header._physical_dimensions"},
    "fractal.signals": {
        "phase_randomised": "fractal.surrogates.phase_randomised",
        "shuffled": "fractal.surrogates.shuffled",
    },
    "papers.eegmat_control": {"DRAWS": "stats._schemes.STUDY_DRAWS"},
    "papers.quach.approximation": {"agreement": "papers.quach.approximation._error_measures"},
    "papers.quach.findings": {"DRAWS": "stats._schemes.STUDY_DRAWS"},
    "publish._exponent_tables": {"write": "publish._retired.write_exponents"},
    "publish.analyse": {"compute": "publish._retired.compute", "fill_cache": "publish._retired.fill_cache"},
    "publish.comparisons": {"write": "publish._retired.write_comparisons"},
    "stats": {"shuffled": "stats.study.false_alarms_p"},
    "stats._resampling": {
        "reflected": "stats._resampling.sign_flipping",
        "shuffled": "stats._resampling.permutation",
    },
    "stats.design": {"measures": "stats.design._result_like", "units": "stats.design._unit_means"},
    "stats.inference": {"DRAWS": "stats._schemes.QUICK_DRAWS"},
    "stats.order": {"agreement": "stats.order._shared_order"},
    "stats.permutation": {"DRAWS": "stats._schemes.QUICK_DRAWS"},
    "stats.study": {
        "DRAWS": "stats._schemes.STUDY_DRAWS",
        "UNEQUAL": "stats._quality.UNEQUAL_RECORDINGS",
        "shuffled": "stats.study.false_alarms_p",
    },
}


class _Finder:
    """For `sys.meta_path`: it takes charge of the modules in the two tables."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "zucolib":
            return None
        if module in MOVED:
            return ModuleSpec(name, _Alias(MOVED[module]))  # type: ignore[arg-type]
        if module in RENAMED and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithOldNames(spec.loader, RENAMED[module])  # type: ignore[assignment]
            return spec
        return None


class _Alias:
    """A loader that gives another module in place of the one that was asked for."""

    def __init__(self, new: str) -> None:
        self.new = new

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The import returns whatever stands in sys.modules afterwards.
        sys.modules[module.__name__] = import_module(f"zucolib.{self.new}")


class _WithOldNames:
    """A module's usual loader, which then gives it a ``__getattr__`` for its old names."""

    def __init__(self, loader: Any, old_names: dict[str, str]) -> None:
        self.loader, self.old_names = loader, old_names

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self.loader.exec_module(module)
        lazy_names = vars(module).get("__getattr__")

        def get(name: str) -> Any:
            if name in self.old_names:
                home, _, new = self.old_names[name].rpartition(".")
                return getattr(import_module(f"zucolib.{home}"), new)
            if name == "__all__":  # so that ``import *`` brings them too
                return [own for own in (*vars(module), *self.old_names) if not own.startswith("_")]
            if lazy_names:
                return lazy_names(name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = get
        vars(module).get("__all__", []).extend(self.old_names)


def install() -> None:
    """Make the old paths and names work."""
    sys.meta_path.insert(0, _Finder())
