"""A drawn figure as an image."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from reports.kit.charts import STYLE

_DOTS_PER_INCH = 170


@contextmanager
def styled() -> Iterator[None]:
    """For drawing, and for making images too, since ticks are only made then."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def png(figure: Figure) -> bytes:
    """In 256 colours, which takes under a third of the room."""
    figure.set_dpi(_DOTS_PER_INCH)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    figure.set_layout_engine("none")  # an SVG keeps this layout
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image = image.quantize(256, Image.Quantize.FASTOCTREE)
    # Each colour is a mean of those near it, which would leave the paper a little grey.
    image.putpalette([255 if level > 251 else level for level in image.getpalette() or ()])
    image.save(file := io.BytesIO(), "png")
    return file.getvalue()


def svg(figure: Figure) -> bytes:
    """Its text stays text, and the same figure gives the same bytes."""
    with styled(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "lotline"}):
        figure.savefig(file := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
