"""Labelled results in, plotly figures out. Each function works by itself, with or without a `Page`."""

from zucolib import _lazy

__all__, __getattr__, __dir__ = _lazy.offer(
    __name__,
    {
        "": "emotion lesson",
        "_subjects": "by_subject by_variable",
        "curves": "any_pair by_scale",
        "fit": "log_log",
        "inference": "accuracies block_drift intervals p_values pair_map rates response_curves shuffles",
        "paragraph": "methods",
        "scalp": "electrodes scalp_map",
        "signals": "by_channel dfa_steps durations signal_quality stages traces",
    },
)
