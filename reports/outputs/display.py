"""The templates, of the report and of fragments for a notebook."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import jinja2
from markupsafe import Markup, escape


@cache
def templates() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters["coded"] = _coded
    # Bokeh defines an object where it first stands, so keys must keep their order.
    found.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return found


def macro(template: str, name: str) -> Callable[..., Markup]:
    found: Callable[..., Markup] = getattr(templates().get_template(template).module, name)
    return found


def html(name: str, **values: Any) -> str:
    """A fragment for a notebook, which brings its own styles and colours."""
    return str(macro("notebook.html", name)(**values))


def _coded(text: str) -> Markup:
    """Text for the page, with what stands between backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))
