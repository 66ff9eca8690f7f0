"""Turns data into HTML or SVG, with the Jinja templates in the `templates` folders.

Every value is escaped, so a user's text stays text. A template marks `|safe` only what another template or Plotly made.
"""

from typing import Any

import jinja2

from neuroviz.core.skeleton import SIDES
from neuroviz.plots.style import SIDE_COLOURS, number

_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("neuroviz", ""),
    autoescape=True,
    undefined=jinja2.StrictUndefined,  # a misspelt name must not show as an empty cell
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.filters["number"] = number
_ENVIRONMENT.globals.update(SIDES=SIDES, SIDE_COLOURS=SIDE_COLOURS)


def render_page(template: str, **data: Any) -> str:
    """A whole document. `template` is a path within the package."""
    return _ENVIRONMENT.get_template(template).render(data)


def render_fragment(macro: str, **data: Any) -> str:
    """A table, a card or a drawing, by the name of its macro in templates/fragments.html."""
    macros = _ENVIRONMENT.get_template("plots/templates/fragments.html").module
    return str(getattr(macros, macro)(**data))
