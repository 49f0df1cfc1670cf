"""What counts as EEG in a recording: its channels, bad spans, projectors, units and epochs.

The readers of files and the measures of MNE objects both follow these rules, so that a recording gives
the same samples however it arrives. What a rule changes or guesses, it adds to a list of ``notes``.
"""
