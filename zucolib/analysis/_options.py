"""Every option of a run, declared once.

The command line is made from this table. tests/test_options.py holds `load`, `run`, `Settings`, the
notebooks' parameters and the manual to it. Nothing heavy is imported here, so ``--help`` answers at once.
"""

from typing import Any, Literal, NamedTuple


class Option(NamedTuple):
    """An option, by its name in Python.

    Its ``stage`` says who takes it: a ``"setting"`` is a field of `Settings`, and ``"cutting"`` goes to
    `open_study`. `load` and the chapters take both. A ``"question"`` adds to the results and the report,
    and the options of the ``"run"`` change no number.
    """

    name: str
    stage: Literal["setting", "cutting", "question", "run"]
    metavar: str
    meaning: str
    default: Any = None
    unless_given: str = "none"  # what a default of None means
    repeats: bool = False

    @property
    def flag(self) -> str:
        """Its name on the command line."""
        return "--" + self.name.replace("_", "-")

    @property
    def default_in_words(self) -> str:
        """As it would be typed, or else described."""
        if self.default is None:
            return self.unless_given
        if isinstance(self.default, tuple):
            return ",".join(f"{number:g}" for number in self.default)
        return str(self.default)


OPTIONS = (
    Option("out", "run", "DIR", "Where the output goes.", "_build"),
    Option("subjects", "run", "A,B", "Names, or 'all'.", unless_given="all; for ZuCo, ten"),
    Option(
        "envelope",
        "question",
        "BAND",
        "Add the DFA exponent of this band's amplitude: a name, or LOW,HIGH in Hz.",
        repeats=True,
    ),
    Option(
        "fit",
        "question",
        "FROM,TO",
        "The window lengths that this exponent is fitted to, in s.",
        unless_given="by band and data",
    ),
    Option(
        "measure",
        "question",
        "NAME",
        "Add a measure of each trial: higuchi, width or dfa, with options as in higuchi:kmax=8.",
        repeats=True,
    ),
    Option("relate", "question", "NAME", "Correlate the measures with this subject variable.", repeats=True),
    Option("by", "cutting", "NAME", "Split the conditions by a session, a group or another column."),
    Option("trial_length", "cutting", "SECONDS", "Of the trials that are cut.", unless_given="5"),
    Option(
        "reference", "setting", "NAME", "Or 'recorded', or one or several channels such as M1,M2.", "average"
    ),
    Option("channels", "setting", "A,B", "Names, 'all', or 'default' for the study's own.", "default"),
    Option("band", "setting", "LOW,HIGH", "The band-pass in Hz, or 'none'.", (4.0, 50.0)),
    Option("filter_order", "setting", "N", "Of the Butterworth filter.", 4),
    Option("notch", "setting", "HZ", "Remove mains hum at this frequency and its multiples."),
    Option("reject", "setting", "MICROVOLTS", "Leave out trials in which a channel spans more than this."),
    Option(
        "scale_range",
        "setting",
        "FROM,TO",
        "F's shortest and longest window, in s.",
        unless_given="0.02,0.25",
    ),
    Option("jobs", "run", "N", "Processes, each on one thread.", unless_given="one for each core"),
    Option("scheduler", "run", "ADDRESS", "Run on this Dask cluster instead."),
)
