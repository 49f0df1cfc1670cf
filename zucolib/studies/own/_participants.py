"""What participants.tsv says of a study's subjects."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from zucolib.errors import UserError
from zucolib.formats.eeg_file import Row
from zucolib.formats.names import some
from zucolib.studies._variables import Record, Variables, overlaid, read_records, variables_of
from zucolib.studies.own.sidecars import entities, root_of

_TABLE = "participants.tsv"


def records_by_table(rows: Sequence[Row], folder: Path) -> dict[Path, list[Record]]:
    """The rows of each table that speaks of these subjects, under the study's names for them.

    The table of a file's BIDS data set knows a subject by the file's name. The one in ``folder``, which
    comes last, knows them by the study's name.
    """
    subjects: dict[Path, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    pairs = list(dict.fromkeys((row.subject, row.file) for row in rows))
    in_folder: dict[str, set[str]] = defaultdict(set)
    for subject, file in pairs:
        root = root_of(file)
        if root is not None and root != folder:
            subjects[root / _TABLE][entities(file)["sub"]].add(subject)
        if root == folder:
            in_folder[entities(file)["sub"]].add(subject)
        else:
            in_folder[subject.removeprefix("sub-")].add(subject)
    subjects[folder / _TABLE] = in_folder

    return {
        table: [
            (subject, cells)
            for label, cells in read_records(table, ["participant_id"])
            for subject in sorted(by_label.get(label.removeprefix("sub-"), ()))
        ]
        for table, by_label in subjects.items()
        if table.is_file()
    }


def participant_variables(rows: Sequence[Row], folder: Path, notes: list[str]) -> Variables:
    """The subject variables of these tables. The EEG can be analysed without them."""
    try:
        tables = records_by_table(rows, folder)
    except UserError as error:
        notes.append(f"The subject variables of {_TABLE} are not used: {error}")
        return {}
    listed = {subject for records in tables.values() for subject, _ in records}
    if tables and (unlisted := [row.subject for row in rows if row.subject not in listed]):
        notes.append(f"{_TABLE} does not list these subjects: {some(unlisted)}.")
    variables: Variables = {}
    for table, records in tables.items():
        variables = overlaid(variables, variables_of(records, table))
    return variables
