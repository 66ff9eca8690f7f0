"""`save_figure`: a Plotly figure as SVG, PDF or PNG, at the size that it is printed in.

Plotly needs a browser to make these, so the figure is drawn again with Matplotlib.
"""

import io
import re
import threading
import warnings
from html import unescape
from itertools import cycle
from pathlib import Path
from textwrap import fill
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import plotly.graph_objects as go
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure

from neuroviz.core.errors import InputError
from neuroviz.io.files import PathLike, atomic_write
from neuroviz.plots.style import AMBER, BLUE, GREEN, GREY, PINK, SKY, VERMILION

_FULL_WIDTH_MM = 180  # two columns of most journals, where one is about 88
_MM_PER_PX = 0.18  # of height in print
_MM_PER_INCH = 25.4
_KINDS = ("svg", "pdf", "png")
_STYLE: Any = {
    "font.size": 7,  # pt; journals ask for 5 to 8
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
    "svg.fonttype": "none",  # text stays text, which an editor can change
    "pdf.fonttype": 42,
    "savefig.dpi": 600,
}
_STYLE_LOCK = threading.Lock()  # Matplotlib's style is shared by all threads


def save_figure(
    figure: go.Figure, path: PathLike, *, width: float = _FULL_WIDTH_MM, height: float | None = None
) -> None:
    """Saves one of the figures of `plots` for print, with type of 7 points.

    Parameters
    ----------
    figure
        Such as `plots.effects_figure(result, table)`.
    path
        It ends in .svg, .pdf or .png (600 dots an inch).
    width, height
        In millimetres. One column of a journal is about 88 wide. By default the height follows the figure's own.

    Examples
    --------
    >>> import pandas as pd
    >>> from pathlib import Path
    >>> from neuroviz import output, plots
    >>> figure = plots.distribution_figure(pd.DataFrame({"speed": [1, 2, 2, 4]}), "speed", kind="box")
    >>> output.save_figure(figure, "speed.pdf", width=88)
    >>> Path("speed.pdf").read_bytes()[:4]
    b'%PDF'
    """
    content = printed(figure, Path(path).suffix.lower().lstrip("."), width, height)
    with atomic_write(path) as partial:
        partial.write_bytes(content)


def printed(figure: go.Figure, kind: str, width: float = _FULL_WIDTH_MM, height: float | None = None) -> bytes:
    """The file that `save_figure` writes, in memory. `kind` is its ending without the dot."""
    if kind not in _KINDS:
        raise InputError(f"A figure cannot be saved as {kind!r}; let its name end in .svg, .pdf or .png.")
    height = height or _MM_PER_PX * (figure.layout.height or 400)
    if not (20 <= width <= 1000 and 20 <= height <= 1000):
        raise InputError(f"A figure cannot be {width:g} by {height:g}; give its size in millimetres, such as 88 by 60.")
    content = io.BytesIO()
    with _STYLE_LOCK, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        if kind == "svg":  # its reader's fonts draw the letters
            warnings.filterwarnings("ignore", "Glyph")
        page = Figure((width / _MM_PER_INCH, height / _MM_PER_INCH), layout="constrained")
        _draw_on(page, figure)
        page.savefig(content, format=kind)
    return content.getvalue()


def _draw_on(page: Figure, figure: go.Figure) -> None:
    panels = _panels(page, figure)
    colours = cycle((BLUE, VERMILION, GREEN, PINK, AMBER, SKY))
    for trace in figure.data:
        _draw_trace(panels[trace.xaxis or "x", trace.yaxis or "y"], trace, next(colours))
    for shape in figure.layout.shapes:
        _shape(_panel_of(shape, panels), shape)
    for (x, y), axes in panels.items():
        across = _axis(figure, x)
        _set_axis(axes, "x", across, is_shown=across.anchor in (None, y) or (x, across.anchor) not in panels)
        _set_axis(axes, "y", _axis(figure, y))
    for note in figure.layout.annotations:
        _annotation(_panel_of(note, panels), note)
    named = {
        name: line for axes in panels.values() for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if named and figure.layout.showlegend is not False:
        title = _without_markup(figure.layout.legend.title.text) or None
        columns = max(1, int(page.get_figwidth() * 13 / (max(map(len, named)) + 4)))
        page.legend(
            named.values(), named, loc="outside upper left", ncols=columns, frameon=False, title=title, alignment="left"
        )


def _axis(figure: go.Figure, name: str) -> Any:
    key = f"{name[0]}axis{name[1:]}"
    return figure.layout[key] if key in figure.layout else go.Layout()[key[:5]]


def _panels(page: Figure, figure: go.Figure) -> dict[tuple[str, str], Axes]:
    """A Matplotlib panel for each pair of Plotly's x and y axes, in the same rows and columns."""
    pairs = list(dict.fromkeys((trace.xaxis or "x", trace.yaxis or "y") for trace in figure.data)) or [("x", "y")]
    spans = {name: tuple(_axis(figure, name).domain or (0, 1)) for pair in pairs for name in pair}
    columns = sorted({spans[x] for x, _ in pairs})
    rows = sorted({spans[y] for _, y in pairs}, reverse=True)
    widths, heights = ([end - start for start, end in each] for each in (columns, rows))
    grid = page.add_gridspec(len(rows), len(columns), width_ratios=widths, height_ratios=heights)
    panels: dict[tuple[str, str], Axes] = {}
    for x, y in pairs:
        shared = next((axes for (other, _), axes in panels.items() if other == x), None)
        if shared is not None and _axis(figure, y).overlaying:
            panels[x, y] = shared.twinx()
        else:
            panels[x, y] = page.add_subplot(grid[rows.index(spans[y]), columns.index(spans[x])], sharex=shared)
    return panels


def _panel_of(item: Any, panels: dict[tuple[str, str], Axes]) -> Axes:
    x, y = (str(reference).removesuffix(" domain") for reference in (item.xref, item.yref))
    return panels.get((x, y)) or next(iter(panels.values()))


def _transform_of(axes: Axes, item: Any) -> Any:
    """The transform for a shape or an annotation, whose x and y are each in data units or a share of the panel."""
    x_share, y_share = (each == "paper" or str(each).endswith("domain") for each in (item.xref, item.yref))
    if x_share:
        return axes.transAxes if y_share else axes.get_yaxis_transform()
    return axes.get_xaxis_transform() if y_share else axes.transData


def _shape(axes: Axes, shape: Any) -> None:
    place = _transform_of(axes, shape)
    if shape.type == "line":
        width = _PT_PER_PX * (shape.line.width or 1.5)
        style = {"color": _rgba(shape.line.color), "linewidth": width, "transform": place}
        axes.plot([shape.x0, shape.x1], [shape.y0, shape.y1], _DASHES.get(shape.line.dash, "-"), **style)
    elif shape.type == "rect":
        axes.fill_between([shape.x0, shape.x1], shape.y0, shape.y1, color=_rgba(shape.fillcolor), lw=0, transform=place)


def _annotation(axes: Axes, note: Any) -> None:
    across = note.xanchor if note.xanchor in ("left", "right") else "center"
    if note.xanchor is None and note.xref == "paper" and note.x in (0, 1):
        across = "right" if note.x else "left"
    up = note.yanchor if note.yanchor in ("top", "bottom") else "center"
    style = {"ha": across, "va": up, "color": _rgba(note.font.color, "black")}
    axes.text(note.x, note.y, _without_markup(note.text), style, transform=_transform_of(axes, note))


def _set_axis(axes: Axes, name: str, given: Any, is_shown: bool = True) -> None:
    axis = getattr(axes, f"{name}axis")
    is_narrow = axes.figure.get_figwidth() < 5  # type: ignore[union-attr]
    if given.type == "log":
        axes.set(**{f"{name}scale": "log"})
    if given.tickvals is not None:
        texts = given.ticktext and [fill(_without_markup(text), 30 if is_narrow else 70) for text in given.ticktext]
        axis.set_ticks(given.tickvals, texts)
    if given.range and given.type != "log":
        axes.set(**{f"{name}lim": given.range})
    elif given.autorange == "reversed":
        axis.set_inverted(True)
    lines = _without_markup(given.title.text).split("\n")
    axis.set_label_text("\n".join(fill(line, 38 if is_narrow else 80) for line in lines))
    if given.visible is False or not is_shown:
        axis.set_visible(False)
        axes.spines["bottom" if name == "x" else "left"].set_visible(False)


# Each kind of Plotly trace, drawn with Matplotlib.

_PT_PER_PX = 0.6  # a marker's or a line's size in print
_DASHES = {"dot": ":", "dash": "--", "dashdot": "-.", "longdash": "--"}
_MARKERS = {"line-ns-open": "|", "square": "s", "diamond": "D", "triangle-up": "^", "triangle-down": "v", "x": "x"}
_ANCHORS = {"left": "right", "right": "left", "top": "bottom", "bottom": "top"}  # text lies left if it ends there


def _without_markup(text: Any) -> str:
    """Plotly's text without its markup."""
    return unescape(re.sub(r"</?[a-z]+>", "", str(text or "").replace("<br>", "\n")))


def _rgba(value: Any, otherwise: str = GREY) -> tuple[float, float, float, float]:
    if match := re.fullmatch(r"rgba?\((.+)\)", str(value)):
        red, green, blue, *opacity = map(float, match[1].split(","))
        return red / 255, green / 255, blue / 255, (opacity or [1.0])[0]
    return to_rgba(value or otherwise)


def _draw_trace(axes: Axes, trace: Any, usual_colour: str) -> None:
    drawers = {"scatter": _scatter, "scattergl": _scatter, "bar": _bar, "heatmap": _heatmap, "waterfall": _waterfall}
    drawers |= {"box": _box_or_violin, "violin": _box_or_violin}
    if trace.type not in drawers:
        raise InputError(f"A figure with a {trace.type} cannot be drawn for print; use its camera button.")
    if trace.visible in (None, True):
        drawers[trace.type](axes, trace, usual_colour)


def _values(values: Any) -> np.ndarray:
    """A trace's coordinates as an array of numbers, dates or category names."""
    series = pd.Series([] if values is None else list(values))
    if series.dtype.kind in "fiubM":
        return series.to_numpy()
    if all(each is None or isinstance(each, int | float) for each in series):
        return series.to_numpy(float)
    return np.array([_without_markup(each) for each in series])


def _legend_name(trace: Any) -> str | None:
    # Matplotlib hides a name that starts with an underscore.
    return f"\u200b{_without_markup(trace.name)}" if trace.name and trace.showlegend is not False else None


def _error_bars(bars: Any) -> np.ndarray | None:
    if bars.array is None:
        return None
    below = bars.array if bars.arrayminus is None else bars.arrayminus
    return np.clip(np.nan_to_num(np.array([below, bars.array], float)), 0, None)


def _colour_map(stops: Any) -> LinearSegmentedColormap:
    return LinearSegmentedColormap.from_list("", [(place, _rgba(each)) for place, each in stops])


def _scatter(axes: Axes, trace: Any, usual_colour: str) -> None:
    x, y = _values(trace.x), _values(trace.y)
    if not len(y):
        return
    mode = trace.mode or ("lines+markers" if len(y) < 20 else "lines")  # as Plotly chooses
    marker = trace.marker
    own = marker.color if isinstance(marker.color, str) else None
    line_colour = _rgba(trace.line.color or own, usual_colour)
    name = _legend_name(trace)
    if trace.fill == "tozeroy":
        axes.fill_between(x, y, color=_rgba(trace.fillcolor), linewidth=0)
    elif trace.fill == "toself":
        axes.fill(x, y, color=_rgba(trace.fillcolor), linewidth=0)
    if "lines" in mode:
        width = _PT_PER_PX * (2 if trace.line.width is None else trace.line.width)
        axes.plot(x, y, _DASHES.get(trace.line.dash, "-"), color=line_colour, linewidth=width, label=name)
        name = None
    if trace.error_x.array is not None or trace.error_y.array is not None:
        axes.errorbar(
            x, y, _error_bars(trace.error_y), _error_bars(trace.error_x), "none", color=line_colour, linewidth=1
        )
    if "markers" in mode:
        style: dict[str, Any] = {"s": (_PT_PER_PX * np.asarray(6 if marker.size is None else marker.size)) ** 2}
        style |= {"marker": _MARKERS.get(str(marker.symbol), "o"), "linewidths": 0.5, "label": name, "zorder": 3}
        if marker.colorscale:
            shades: dict[str, Any] = {"c": _values(marker.color), "cmap": _colour_map(marker.colorscale)}
            points = axes.scatter(x, y, norm=Normalize(marker.cmin, marker.cmax), **shades, **style)
            _colour_bar(axes, points, marker.colorbar)
        else:
            axes.scatter(x, y, color=_rgba(own) if own else line_colour, **style)
    if "text" in mode:
        _texts(axes, trace, x, y)


def _texts(axes: Axes, trace: Any, x: np.ndarray, y: np.ndarray) -> None:
    up, _, across = (trace.textposition or "middle center").partition(" ")
    style = {"ha": _ANCHORS.get(across, "center"), "va": _ANCHORS.get(up, "center")}
    size = _PT_PER_PX * (trace.textfont.size or 12)
    for place_x, place_y, text in zip(x, y, trace.text, strict=True):
        axes.text(place_x, place_y, _without_markup(text), style, size=size, color=_rgba(trace.textfont.color, "black"))


def _colour_bar(axes: Axes, drawn: Any, bar: Any) -> None:
    scale = axes.figure.colorbar(drawn, ax=axes, label=_without_markup(bar.title.text), fraction=0.03)
    if bar.tickvals is not None:
        scale.set_ticks(bar.tickvals, labels=bar.ticktext)


def _bar(axes: Axes, trace: Any, usual_colour: str) -> None:
    own = trace.marker.color
    colours = _rgba(own, usual_colour) if own is None or isinstance(own, str) else [_rgba(each) for each in own]
    x, y = _values(trace.x), _values(trace.y)
    style: dict[str, Any] = {"color": colours, "label": _legend_name(trace)}
    if trace.orientation == "h":
        axes.barh(y, x, xerr=_error_bars(trace.error_x), **style)
    else:
        axes.bar(x, y, yerr=_error_bars(trace.error_y), **style)


def _waterfall(axes: Axes, trace: Any, _: str) -> None:
    steps = _values(trace.x)
    starts = (trace.base or 0) + np.cumsum(steps) - steps
    colours = [_rgba((trace.increasing if step >= 0 else trace.decreasing).marker.color) for step in steps]
    bars = axes.barh(_values(trace.y), steps, left=starts, color=colours)
    axes.bar_label(bars, trace.text, padding=2)
    axes.use_sticky_edges = False
    axes.margins(x=0.12)


def _box_or_violin(axes: Axes, trace: Any, usual_colour: str) -> None:
    """A box or a violin, with its points, to the right of those already drawn."""
    values = _values(trace.y)
    names = [*getattr(axes, "spread_names", ()), _without_markup(trace.name)]
    axes.spread_names = names  # type: ignore[attr-defined]
    place = len(names) - 1
    own = _rgba(trace.marker.color, usual_colour)
    if trace.type == "violin" and len(set(values)) > 1:
        body: Any = axes.violinplot(values, [place], showextrema=False)["bodies"]
        body[0].set_color(own)
    lines = {f"{part}props": {"color": own} for part in ("box", "whisker", "cap", "median")}
    width = 0.5 if trace.type == "box" else 0.12
    if len(values):
        axes.boxplot(values, positions=[place], widths=width, showfliers=False, manage_ticks=False, **lines)  # type: ignore[arg-type]
    axes.scatter(place + np.random.default_rng(0).uniform(-0.12, 0.12, len(values)), values, 3, color=own)
    axes.set_xticks(range(len(names)), names)


def _heatmap(axes: Axes, trace: Any, _: str) -> None:
    values = np.array(trace.z, float)
    rows, columns = values.shape
    scale = _colour_map(trace.colorscale) if trace.colorscale else "viridis"
    edges = np.arange(columns + 1) - 0.5, np.arange(rows + 1) - 0.5
    cells = axes.pcolormesh(*edges, values, cmap=scale, vmin=trace.zmin, vmax=trace.zmax)
    across, down = (
        [_without_markup(each) for each in ([] if names is None else names)] for names in (trace.x, trace.y)
    )
    size = float(np.clip(300 / max(rows, columns), 3, 7))
    if len(across) == columns:
        axes.set_xticks(range(columns), across, size=size, rotation=90 if len("".join(across)) > 40 else 0)
    if len(down) == rows:
        axes.set_yticks(range(rows), down, size=size)
    if trace.showscale is not False:
        _colour_bar(axes, cells, trace.colorbar)
    if trace.texttemplate:
        form = re.search(r"z:([.\d]+[fg%])", trace.texttemplate)
        for (row, column), value in np.ndenumerate(values):
            if np.isfinite(value):
                is_dark = np.mean(cells.to_rgba(np.array(value))[:3]) < 0.45
                text = format(value, form[1] if form else "g")
                axes.text(column, row, text, ha="center", va="center", size=size - 1, color="w" if is_dark else "k")
