"""The Markdown of a paper's page, and of the index of all five."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import sweep
from papers.claims import Claim, Paper, Verdict
from papers.experiments import Experiments
from sweep.display.tables import markdown

WIDTH = 100
GENERATED = "<!-- Written by `make papers`. Edit papers/, not this page. -->"
METHOD = """\
    make papers

This runs every file in the folders of `experiments/`, writes the figures to `out/papers/`, and
rewrites these pages. `python -m papers daga` builds one paper. Each file also runs alone, by the
command in its first lines.

## Verdicts

| Verdict | Meaning |
| --- | --- |
| holds | A number is right to one unit of its last printed digit, or a formula to 1 in 10⁵ |
| | For a theorem, no cell that meets its condition contradicts it |
| **fails** | Otherwise. The page gives a command that shows a counterexample |
| untested | No cell meets the theorem's condition |
| added | The paper gives no value |

A theorem's conditions are coded as printed, and evaluated in each cell of the experiment that its
row names. Existence and local stability are compared with the search for
[equilibria](../equilibria-and-boundaries.md); global stability and persistence with
[basins and persistence](../basins-and-persistence.md). So `holds` is evidence on that grid, from
those starts, and not a proof. The tests confirm every counterexample with SciPy or algebra alone.

The papers were read as text, without their images, so a figure is rebuilt from its caption. Starts
that a paper does not give are ours.
"""


def page(paper: Paper, experiments: Experiments, claims: Sequence[Claim]) -> str:
    rows = [(c.source, c.statement, c.printed, c.computed, c.verdict) for c in claims]
    examples = [f"{c.source}:\n\n    {c.counterexample}" for c in claims if c.counterexample]
    files = [
        (f"[`{name}`](../../{experiments.path(name).as_posix()})", _about(experiments, name))
        for name in experiments.names
    ]
    return _join(
        GENERATED,
        f"# {paper.title}",
        _fill(f"{paper.citation}. The [index](README.md) explains the verdicts."),
        "## Model",
        *map(_model, paper.models),
        f"![The regimes of {paper.main_map}.toml]({paper.name}.png)",
        _fill(_about(experiments, paper.main_map)),
        "## Notes",
        paper.notes,
        "## Claims",
        _table(("Place", "Claim", "Printed", "Computed", "Verdict"), rows),
        *(["## Counterexamples", *examples] if examples else []),
        "## Experiments",
        _table(("File", "Shows"), files),
    )


def index(claims: Mapping[Paper, Sequence[Claim]]) -> str:
    rows = [
        (
            f"[{paper.title}]({paper.name}.md)",
            *(str(sum(claim.verdict == verdict for claim in own)) for verdict in Verdict),
        )
        for paper, own in claims.items()
    ]
    header = ("Paper", *(verdict.name.title() for verdict in Verdict))
    return _join(GENERATED, "# The five papers, reproduced", _table(header, rows), METHOD)


def _model(name: str) -> str:
    model = sweep.load_model(name)
    lines = [f"{state}' = {rate}" for state, rate in model.equations.items()]
    lines += [f"{symbol} = {text}" for symbol, text in model.definitions.items()]
    values = ", ".join(f"{symbol}={value:g}" for symbol, value in model.parameters.items())
    lines += ["", *textwrap.wrap(values, WIDTH - 4)]
    return f"`{name}`: {model.description}.\n\n" + textwrap.indent("\n".join(lines), "    ")


def _about(experiments: Experiments, name: str) -> str:
    """The comment that opens the file, without the indented command."""
    lines = experiments.text(name).splitlines()
    return " ".join(line[2:] for line in lines if line.startswith("# ") and line[2] != " ")


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return markdown([dict(zip(header, row, strict=True)) for row in rows])


def _fill(text: str) -> str:
    return textwrap.fill(text, WIDTH, break_on_hyphens=False)


def _join(*blocks: str) -> str:
    return "\n\n".join(block.strip("\n") for block in blocks) + "\n"
