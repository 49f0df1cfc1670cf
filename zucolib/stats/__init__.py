"""Designs, tests, effect sizes, calibration and classifiers."""

from zucolib import _lazy

__all__, __getattr__, __dir__ = _lazy.offer(
    __name__,
    {
        "_association": "association",
        "anova": "one_way repeated_measures",
        "calibration": "calibrate",
        "design": "band_levels",
        "effects": "effect_sizes",
        "inference": "each_channel",
        "study": "compare compare_exponents differences each_subject false_alarms_p interaction observations "
        "strongest test",
    },
    older="band_levels compare_exponents each_channel effect_sizes",
)
