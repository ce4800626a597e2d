import pytest

from sweep import InputError
from sweep.execute.layout import layout_of
from sweep.experiment.request import build_experiment

MODEL = "rosenzweig_macarthur"


@pytest.mark.parametrize(
    ("own", "changes", "count"),
    [
        (None, {}, None),
        ({}, {}, 64),
        ({"count": 8}, {"peaks": True}, 8),
        ({"count": 8}, {"peaks": {"count": 3}}, 3),
        ({"count": 8}, {"peaks": False}, None),
        (None, {"overrides": "peaks=true"}, 64),
        (None, {"overrides": "peaks.count=5"}, 5),
        (None, {"overrides": "peaks={count=5}"}, 5),
        ({}, {"overrides": "peaks=false"}, None),
    ],
)
def test_only_a_table_of_peaks_adds_their_dimension(own, changes, count):
    experiment = build_experiment({"model": MODEL, "peaks": own}, **changes)
    peak = layout_of(experiment).coords.get("peak")
    assert (None if peak is None else peak.size) == count
    assert build_experiment(experiment.to_table()) == experiment


def test_parameters_may_be_called_peaks_peak_and_attractor():
    tables = {"model": MODEL, "definitions": {"K": "peaks + peak + attractor"}, "basins": {}}
    changes = ["peaks=3", "peak=[1, 2]", "attractor=1", "peaks=true"]
    experiment = build_experiment(tables, overrides=changes)
    layout = layout_of(experiment)
    dims = {variable.name: layout.dims(variable) for variable in layout.variables}
    assert experiment.model.parameters["peaks"] == 3
    assert dims["peaks_"] == ("peak", "state", "peak_")
    assert dims["attractor_mean"] == ("peak", "attractor_", "state")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"peaks": 32}, "count = 32"),
        ({"peaks": {"number": 3}}, "Unknown key 'number' in .peaks"),
        ({"peaks": {"count": 0}}, "at least 1"),
        ({"peaks": {"count": 1e6}}, "at most 10,000"),
        ({"basins": {"keep": 0}}, "at least 1"),
        ({"basins": {"keep": 256}}, "at most 255"),
    ],
)
def test_bad_lengths(tables, message):
    with pytest.raises(InputError, match=message):
        build_experiment({"model": MODEL} | tables)
