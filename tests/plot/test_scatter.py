import numpy as np
import pytest
from matplotlib.figure import Figure

import sweep
from tests.synthetic import in_memory

SAMPLE = {
    "sample": "sobol",
    "num": 64,
    "ranges": {"K": [0, 8], "r": {"start": 0.1, "stop": 10, "scale": "log"}},
}


def test_a_sample_is_drawn_as_points():
    result = in_memory({"point": SAMPLE})
    panel = sweep.plot_map(result, ax=Figure().add_subplot(), x="r")
    points = panel.collections[0]
    np.testing.assert_array_equal(points.get_offsets(), np.c_[result["r"], result["K"]])
    assert panel.get_xscale() == "log"
    pairs = zip(result["regime"].values, map(tuple, points.get_facecolors()), strict=True)
    assert len(set(pairs)) == 3
    for options, message in [
        ({"x": "K", "y": "K"}, "both x and y"),
        ({"x": "m"}, "Unknown name 'm'"),
        ({"boundaries": True}, "no boundaries"),
    ]:
        with pytest.raises(sweep.InputError, match=message):
            sweep.plot_map(result, **options)
    with pytest.raises(sweep.InputError, match="Sweep its parameters as ranges"):
        sweep.boundaries(result)
