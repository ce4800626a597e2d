import re

import jax
import numpy as np
import pytest

from sweep.compiler.cache import FOLDER_VARIABLE, cached
from tests.execute.sweeps import command_after, experiment_file

# JAX reports each of its compilations, whoever asks for it.
TELL_COMPILATIONS = """
import jax.monitoring
jax.monitoring.register_event_duration_secs_listener(
    lambda event, seconds, **details: "backend_compile" in event and print("compiled", details)
)
"""


@pytest.fixture
def doubling(tmp_path, monkeypatch):
    """Fetches a small kernel through an empty cache, and gives the number of builds so far."""
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    builds = []

    def build():
        builds.append(1)
        return jax.jit(lambda x: 2 * x).lower(np.float32(0)).compile()

    def fetch():
        assert cached("doubling", jax.devices("cpu")[0], build)(np.float32(3)) == 6
        return len(builds)

    return fetch


def test_a_second_process_compiles_no_kernel(uninterrupted, tmp_path):
    arguments = experiment_file(tmp_path), "-o", tmp_path / "out.zarr", "--set", "r=1.1"
    process = command_after(TELL_COMPILATIONS, "run", *arguments, "--no-plot", "--chunk-size=9")
    output, errors = process.communicate(timeout=300)
    assert "Computed: 48 of 48" in output, errors
    assert re.findall("compiled.*", output) == []


@pytest.mark.parametrize("damage", ["emptied", "cut short", "altered"])
def test_a_damaged_entry_is_rebuilt(doubling, tmp_path, damage):
    assert [doubling(), doubling()] == [1, 1]
    (entry,) = (tmp_path / "kernels").iterdir()
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content[: {"emptied": 0, "cut short": 100, "altered": None}[damage]])
    assert [doubling(), doubling()] == [2, 2]


def test_a_folder_that_others_can_write_to_is_not_used(doubling, tmp_path):
    doubling()
    (tmp_path / "kernels").chmod(0o777)
    assert doubling() == 2
