"""One palette (Okabe and Ito's, which colour-blind people can read) and one way to write numbers."""

import math

import plotly.graph_objects as go

BLUE, VERMILION, GREEN, PINK, AMBER, SKY, GREY = (
    "#2b83c6",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#8a8f98",
)
SIDE_COLOURS = {"left": BLUE, "right": VERMILION, "": GREEN}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def number(value: float) -> str:
    """Three significant digits at most, and a dash for a missing value."""
    if not math.isfinite(value):
        return "–"
    if value == round(value) or abs(value) >= 100:
        return f"{value:,.0f}"
    decimals = 1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def finished(figure: go.Figure, height: int = 320, simulated: bool = False, **layout: object) -> go.Figure:
    figure.update_layout(
        template="plotly_white",
        height=height,
        margin={"l": 60, "r": 15, "t": 45, "b": 50},
        legend={"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
    )
    if simulated:
        figure.add_annotation(
            text="simulated", xref="paper", yref="paper", x=1, y=1, yanchor="bottom", showarrow=False, font_color=GREY
        )
    return figure.update_layout(**layout)
