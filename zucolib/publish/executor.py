"""How work is spread over subjects and pages. The measures use it too, so it lives in `analysis`."""

from zucolib.analysis._workers import ONE_THREAD, Item, Result, cores, run_each

__all__ = ["ONE_THREAD", "Item", "Result", "cores", "run_each"]
