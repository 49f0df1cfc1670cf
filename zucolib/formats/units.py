"""Units of voltage, however they are spelt."""

from zucolib.fractal._recording.units import is_likely, microvolts

__all__ = ["is_likely", "microvolts"]
