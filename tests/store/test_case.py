import pytest

import sweep
from sweep.experiment.request import build_experiment
from tests.synthetic import open_store


def test_names_that_a_disk_would_confuse(tmp_path):
    checked = build_experiment(
        {"model": "rosenzweig_macarthur", "derived": {"k": "N"}, "sweep": {"K": [1, 2]}}
    )
    (tmp_path / "disk").mkdir()
    if not (tmp_path / "DISK").exists():
        open_store(tmp_path / "disk/a.zarr", checked)
        (tmp_path / "DISK").symlink_to("disk")  # Now it looks like a disk that ignores case.
    with pytest.raises(sweep.InputError, match="K and k differ only by case"):
        open_store(tmp_path / "disk/b.zarr", checked)
