"""The [peaks] table."""

from dataclasses import dataclass

from sweep.errors import InputError
from sweep.models.checks import as_integer, as_table, require_known

MAX_COUNT = 10_000  # Every cell has room for them all, and more only blacken a diagram.


@dataclass(frozen=True)
class Peaks:
    """`count` is the most local maxima that are kept of each state."""

    count: int = 64


def read_peaks(entry: object) -> Peaks | None:
    if entry is None or entry is False:
        return None
    if isinstance(entry, int) and entry is not True:
        raise InputError(f"peaks is {entry}. Give true, or a table such as {{count = {entry}}}.")
    table = {} if entry is True else as_table(entry, "[peaks]")
    require_known(table, ["count"], "key", "[peaks]")
    count = as_integer(table.get("count", Peaks.count), "count, in [peaks],", least=1)
    if count > MAX_COUNT:
        raise InputError(f"[peaks] asks for {count:,} maxima. Use at most {MAX_COUNT:,}.")
    return Peaks(count)
