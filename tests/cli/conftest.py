from pathlib import Path

import pytest

from sweep.cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("exp.toml").write_text(
        'model = "rosenzweig_macarthur"\n[sweep]\nK = [0.5, 2, 2.5, 4]\nr = [1, 2]\n'
    )

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return call
