"""The log-log curves behind a study's envelope exponents."""

import numpy as np
import plotly.graph_objects as go
import xarray as xr

from zucolib.fractal import white_noise_fluctuation
from zucolib.plots.fit import _ticks
from zucolib.plots.style import GREY, condition_colours, figure, stamped, translucent

_MARGIN = 1.25  # the axis reaches so many times beyond the fitted range


def envelope_curves(found: xr.Dataset) -> go.Figure:
    """F of one band of `zucolib.exponents`: each subject, each condition's line, and white noise."""
    found = found.dropna("scale", how="all", subset=["F"])
    scales = found.scale.values
    log_F = xr.ufuncs.log10(found.F.where(found.exponent.notnull())).mean("channel")
    fig = figure("window length (s)", "fluctuation F of the envelope (µV)", 460, showlegend=True, margin_t=60)

    for name, colour in condition_colours(found.condition.values).items():
        subjects = log_F.sel(condition=name).dropna("subject").transpose("subject", "scale").values
        if not len(subjects):
            continue
        if len(subjects) > 1:
            with_gaps = np.pad(10**subjects, [(0, 0), (0, 1)], constant_values=np.nan)
            fig.add_scatter(
                x=np.tile(np.append(scales, np.nan), len(subjects)).astype(np.float32),
                y=with_gaps.ravel().astype(np.float32), mode="lines", legendgroup=name, showlegend=False,
                line={"color": translucent(colour, 0.2), "width": 1}, hoverinfo="skip",
            )  # fmt: skip
        mean = subjects.mean(axis=0)
        slope, intercept = np.polyfit(np.log10(scales), mean, 1)
        fig.add_scatter(
            x=scales, y=10**mean, mode="markers", marker={"color": colour, "size": 7}, legendgroup=name,
            showlegend=False, hovertemplate="window %{x:.3g} s<br>F = %{y:.4g}<extra></extra>",
        )  # fmt: skip
        fig.add_scatter(
            x=scales, y=10**intercept * scales**slope, mode="lines", line={"color": colour, "width": 2.5},
            name=f"{name}: {slope:.2f}", legendgroup=name, hoverinfo="skip",
        )  # fmt: skip

    white = white_noise_fluctuation((float(found.low_hz), float(found.high_hz)), scales)
    start = 10 ** float(log_F.isel(scale=0).mean("subject").min())
    fig.add_scatter(
        x=scales, y=white / white[0] * start, mode="lines", line={"color": GREY, "width": 2, "dash": "dash"},
        name=f"white noise: {float(found.white_noise):.2f}", hoverinfo="skip",
    )  # fmt: skip
    fig.add_vrect(scales[0], scales[-1], fillcolor=translucent(GREY, 0.1), line_width=0, layer="below")
    ends = np.array([scales[0] / _MARGIN, scales[-1] * _MARGIN])
    fig.update_xaxes(type="log", range=np.log10(ends).tolist(), **_ticks(ends))
    fig.update_yaxes(type="log", **_ticks(10 ** log_F.values[np.isfinite(log_F.values)]))
    return stamped(fig, found)
