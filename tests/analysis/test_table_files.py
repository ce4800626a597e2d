import pandas as pd

from sweep.analysis.table_files import read_csv, write_csv


def test_a_name_that_reads_as_missing_stays_text(tmp_path):
    write_csv(pd.DataFrame({"invader": ["NA", "nan"]}), tmp_path / "t.csv")
    assert read_csv(tmp_path / "t.csv")["invader"].tolist() == ["NA", "nan"]
