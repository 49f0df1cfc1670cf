"""Quach et al. (2021): DFA and ΔlogF of EEG while reading sentiment sentences.

`findings.compute` turns ZuCo's files into the book's tables. To audit it, read in this order:

1. `zucolib.studies.zuco_bands` reads each subject's CSV file into trials.
2. `routes` gives each trial its F(n), and picks the ten subjects.
3. `tables` tests them. `tables._all_pairs_test` gives the p-value on which the verdict rests.
4. `claims` sets the results beside the paper's claims, and grades each.
5. `findings` stores the tables, and `chapters.evidence` hands them to chapter 7.

The manual's page book/manual/findings.md follows that p-value through these steps.
"""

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
    older="each_and_all",
)
