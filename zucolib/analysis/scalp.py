"""Where channels lie on a flat map of the head, and values between them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr


def positions(montage: str, channels: Sequence[str] | None = None) -> pd.DataFrame:
    """Map coordinates ``x`` (right) and ``y`` (front) of the channels that an MNE montage knows.

    Distance from the middle is the angle from the vertex: 1 is 90 degrees, about the level of the ears.
    """
    import mne

    known = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    if channels is not None and montage in ("biosemi16", "biosemi32", "biosemi64"):
        # MNE lists these caps by site, in the order of their banks of 32: A1, A2 and on.
        banks = {f"{'AB'[index // 32]}{index % 32 + 1}": place for index, place in enumerate(known.values())}
        known = known | banks
    names = [name for name in (known if channels is None else channels) if name in known]
    x, y, z = np.array([known[name] for name in names]).reshape(-1, 3).T
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return pd.DataFrame(
        {"x": radius * np.cos(angle), "y": radius * np.sin(angle)}, pd.Index(names, name="channel")
    )


def interpolate(values: xr.DataArray, places: pd.DataFrame, size: int = 61) -> xr.DataArray:
    """Spread (channel, ...) over a disc that holds all ``places``: (y, x, ...), NaN outside it.

    A linear radial basis passes through every channel's value and, unlike a spline, barely overshoots.
    """
    from scipy.interpolate import RBFInterpolator

    values = values.sel(channel=list(places.index)).transpose("channel", ...)
    reach = 1.08 * max(np.hypot(places.x, places.y).max(), 0.9)  # a margin and a least radius, chosen by eye
    axis = np.linspace(-reach, reach, size)
    x, y = np.meshgrid(axis, axis)
    surface = RBFInterpolator(places.to_numpy(), values.values, kernel="linear")(np.c_[x.ravel(), y.ravel()])
    surface[np.hypot(x, y).ravel() > reach] = np.nan
    coords = {"y": axis, "x": axis} | {dim: values[dim].values for dim in values.dims[1:]}
    return xr.DataArray(surface.reshape(size, size, *values.shape[1:]), coords)
