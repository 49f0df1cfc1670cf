"""What only one paper needs, and the results from real data that the book carries."""

from zucolib import _lazy

__all__, __getattr__, __dir__ = _lazy.offer(
    __name__,
    {
        "": "avramidis long_range quach",
        "_recording": "long_recording",
        "_references": "reference_list",
        "findings": "read_findings",
    },
)
