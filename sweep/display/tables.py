"""Tables for people to read."""

from collections.abc import Collection, Iterable, Mapping, Sequence


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    """The keys of the first row head the columns."""

    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"

    columns = list(rows[0])
    body = (line(row.get(column, "") for column in columns) for row in rows)
    return "\n".join([line(columns), line("---" for _ in columns), *body])


def own_column(name: str, taken: Collection[str]) -> str:
    """`name`, with underscores added while it is that of an axis or a state."""
    while name in taken:
        name += "_"
    return name
