"""The sizes beyond which an input is refused. The manual lists them.

All are judgements: well above real use, and low enough that a mistake is named before it fills the memory.
"""

from collections.abc import Collection

from zucolib.errors import UserError
from zucolib.formats.names import some

CONDITIONS = 64  # every pair of them is tested
MANIFEST_ROWS = 100_000
SUBJECTS = 10_000
TRIALS = 500_000  # the rows and the events that they name
EVENTS_IN_A_FILE = 200_000
CHANNELS = 1024
LOWEST_RATE = 30.0  # Hz. Slower tables hold band powers, not EEG.
HIGHEST_RATE = 100_000.0  # Hz
MATRIX_VALUES = 2**28  # 2 GB, since a matrix is read whole
LONGEST_SCALE = 3600.0  # s
SIMULATED = {"subjects": 1000, "trials": 1000, "effect": 10}


def check_conditions(names: Collection[str], remedy: str) -> None:
    """Refuse more conditions than a study can have."""
    if len(names) > CONDITIONS:
        raise UserError(
            f"The study has {len(names):,} conditions ({some(list(names), 5)}), and the limit is "
            f"{CONDITIONS}. So many usually mean that the wrong column was taken for the condition. {remedy}"
        )


def check_count(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a ``count`` above its limit. ``what`` has a ``{}`` where the count belongs."""
    if count > limit:
        before, _, after = what.rpartition("{}")
        raise UserError(f"{before}{count:,}{after}, and the limit is {limit:,}. {remedy}")
