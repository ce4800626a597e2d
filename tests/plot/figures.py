"""What a reader sees on a figure."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.colors import to_hex


def colour_at(panel, x, y):
    """The colour that a reader sees at a point in data coordinates."""
    canvas = FigureCanvasAgg(panel.figure)
    canvas.draw()
    column, row = panel.transData.transform((x, y)).astype(int)
    return to_hex(np.asarray(canvas.buffer_rgba())[-1 - row, column] / 255).upper()


def legend_of(panel):
    return [text.get_text() for text in (panel.get_legend() or panel.figure.legends[0]).texts]


def points_of(panel):
    """The dots of a diagram, in order."""
    dots = [each.get_offsets() for each in panel.collections if isinstance(each, PathCollection)]
    return np.array(sorted(np.concatenate(dots).tolist()))


def swatches_of(panel):
    legend = panel.get_legend() or panel.figure.legends[0]
    colours = (to_hex(patch.get_facecolor()).upper() for patch in legend.legend_handles)
    return dict(zip(legend_of(panel), colours, strict=True))
