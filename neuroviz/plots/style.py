"""What all figures share: a colour-blind-safe palette (Okabe and Ito's), the layout, and how numbers are written."""

import math
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

BLUE = "#2b83c6"
VERMILION = "#D55E00"
GREEN = "#009E73"
PINK = "#CC79A7"
AMBER = "#E69F00"
SKY = "#56B4E9"
GREY = "#8a8f98"
SIDE_COLOURS = {"left": BLUE, "right": VERMILION, "": GREEN}
REGION_COLOURS = (GREEN, SKY, PINK, "#F0E442", AMBER)
DIVERGING = [[0, BLUE], [0.5, "#f4f4f4"], [1, VERMILION]]
SIMULATED_MARK = {"name": "simulated"}  # selects the annotation that `finished` adds, to move it
_AXIS = {"gridcolor": "rgba(136, 136, 136, 0.2)", "zerolinecolor": "rgba(136, 136, 136, 0.4)", "automargin": True}
# Plotly's own templates are large, and copying one into each figure takes longer than drawing it.
_TEMPLATE = {"layout": {"plot_bgcolor": "rgba(0,0,0,0)", "xaxis": _AXIS, "yaxis": _AXIS}}
_CONDITION_COLOURS = {"normal": GREEN, "abnormal": PINK, "on": GREEN, "off": PINK, "left": BLUE, "right": VERMILION}
_OTHER_COLOURS = (AMBER, SKY, GREY, PINK, GREEN, "#b8a800", "#7a5195")


def rgb(colour: str) -> tuple[int, ...]:
    """The red, green and blue of "#rrggbb", from 0 to 255."""
    return tuple(bytes.fromhex(colour[1:]))


def faded(colour: str, opacity: float) -> str:
    red, green, blue = rgb(colour)
    return f"rgba({red},{green},{blue},{opacity})"


def number(value: float) -> str:
    """Three significant digits at most, and a dash for a missing value."""
    if not math.isfinite(value):
        return "–"
    if value == round(value) or abs(value) >= 100:
        return f"{value:,.0f}"
    if abs(value) >= 10:
        decimals = 1
    elif abs(value) >= 0.1:
        decimals = 2
    else:
        decimals = 3
    return f"{round(value, decimals) + 0.0:.{decimals}f}"  # adding 0.0 turns -0.0 into 0.0


def sentence(text: str) -> str:
    """With a capital first; unlike `str.capitalize`, it leaves N-A and SD as they are."""
    return text[:1].upper() + text[1:]


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def finished(figure: go.Figure, height: int = 320, simulated: bool = False, **layout: object) -> go.Figure:
    """Gives a figure the common look and its height in pixels, then any `layout` of its own."""
    figure.update_layout(
        template=_TEMPLATE,
        height=height,
        font_family="Arial, Helvetica, sans-serif",  # a saved picture lacks the page's font, and would cut labels off
        margin={"l": 60, "r": 15, "t": 45, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
    )
    if simulated:
        corner = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "yanchor": "bottom"}
        figure.add_annotation(text="simulated", showarrow=False, font_color=GREY, **corner, **SIMULATED_MARK)
    return figure.update_layout(**layout)


def group_colours(groups: pd.Series) -> dict[Any, str]:
    """A colour for each group. Normal and abnormal have theirs everywhere, and scores run from light to dark."""
    names = sorted(groups.dropna().unique())
    if pd.api.types.is_numeric_dtype(groups) and len(names) > 2:
        shades = sample_colorscale("Viridis", np.linspace(0.9, 0.2, len(names)).tolist(), colortype="tuple")
        colours = ["#" + bytes(round(255 * channel) for channel in shade).hex() for shade in shades]
        return dict(zip(names, colours, strict=True))
    fixed = {name: _CONDITION_COLOURS[str(name).lower()] for name in names if str(name).lower() in _CONDITION_COLOURS}
    if len(set(fixed.values())) < len(fixed):
        fixed = {name: colour for name, colour in fixed.items() if str(name).lower() in ("normal", "abnormal")}
    spare = cycle(colour for colour in _OTHER_COLOURS if colour not in fixed.values())
    return {name: fixed.get(name) or next(spare) for name in names}


def plain_text(label: object) -> str:
    """A user's name or value for a figure, escaped, since Plotly reads some HTML in its texts."""
    return escape(f"{label:g}" if isinstance(label, float) else str(label), quote=False)
