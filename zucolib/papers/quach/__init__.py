"""Quach et al. (2021): DFA and ΔlogF of EEG while reading sentiment sentences."""

from zucolib import _lazy

__all__, __getattr__, __dir__ = _lazy.offer(
    __name__,
    {
        "_lineup": "lineup",
        "_replication": "replication",
        "chapters": "band_of band_table delta_curves each_and_all evidence frequency_response paper_pairs "
        "real_first with_signals with_truth",
        "means": "stored_means",
    },
)
