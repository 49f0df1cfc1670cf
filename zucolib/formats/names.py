"""Channel names: one spelling for each site, and which channels are scalp EEG."""

from zucolib._recording.names import (
    is_bipolar,
    is_electrode,
    is_site,
    normalise,
    scalp_channels,
    some,
    unit_of,
)

__all__ = ["is_bipolar", "is_electrode", "is_site", "normalise", "scalp_channels", "some", "unit_of"]
