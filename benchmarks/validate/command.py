"""Hold the engine against long, tight runs, on random sets of built-in or generated models.

    python -m benchmarks.validate [--sets 200] [--seed 0] [MODEL ...]
    python -m benchmarks.validate --generated 300 --sets 50 [--only 3,10-19] [--jobs 2]
    python -m benchmarks.validate --generated 100 --sets 50 --kind pulsed
    python -m benchmarks.validate --show 17:4 > cell.toml

Prints each model and its disagreements, then a table. The exit status is 1 if any label or measure
is wrong.
"""

import argparse
import time
from collections import Counter
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.equations import PARAMETERS
from benchmarks.generated.kinds import KINDS, generate
from benchmarks.generated.web import Web
from benchmarks.reference.answers import answers
from benchmarks.validate.builtin import BuiltIn, draw
from benchmarks.validate.comparison import Verdict, check
from benchmarks.validate.summary import Result, summary
from sweep import load_model

MODELS_PER_PROCESS = 100  # compiled kernels stay in memory, so processes are replaced


def web_of(model: str | int, seed: int, sets: int, kind: str) -> Web:
    """A built-in model by its name, or a generated one by its number."""
    if isinstance(model, int):
        return generate(seed, model, sets, kind)
    loaded = load_model(model)
    return BuiltIn(loaded, draw(loaded, sets, seed))


def validate(options: argparse.Namespace, model: str | int) -> Result:
    web, began = web_of(model, options.seed, options.sets, options.kind), time.process_time()
    expected = answers(web, options.keep)
    middle = time.process_time()
    checked = [] if options.reference_only else check(web, expected)
    met = Counter(truth.dynamics for truth in expected).most_common()
    made_of = f" ({', '.join(sorted(web.ingredients))})" if isinstance(model, int) else ""
    lines = [
        f"model {model}{made_of}: {', '.join(f'{count} {name}' for name, count in met)}; "
        f"{middle - began:.1f} s for the reference, {time.process_time() - middle:.1f} s to check",
        *(
            f"  --kind {options.kind} --seed {options.seed} --show {model}:{number}  {cell.note}"
            for number, cell in enumerate(checked)
            if cell.note
        ),
    ]
    print("\n".join(lines), flush=True)
    return Result(web.ingredients, checked)


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def numbers(text: str) -> list[int]:
    ranges = [sorted(map(int, part.split("-", 1))) for part in text.split(",")]
    return [number for ends in ranges for number in range(ends[0], ends[-1] + 1)]


def builtin(text: str) -> str:
    if text not in PARAMETERS:
        raise argparse.ArgumentTypeError(f"{text} is not one of {', '.join(PARAMETERS)}")
    return text


def cell(text: str) -> tuple[str | int, int]:
    model, number = text.split(":")
    if not number.isdigit():
        raise argparse.ArgumentTypeError("sets are numbered from 0")
    return int(model) if model.isdigit() else builtin(model), int(number)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.validate",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add(
        "models",
        nargs="*",
        type=builtin,
        help="built-in models; by default, all but maps and those with pulses",
    )
    add("--generated", type=count, metavar="COUNT", help="take this many generated models instead")
    add("--only", type=numbers, metavar="NUMBERS", help="take these generated models, as 3,10-19")
    add("--kind", choices=KINDS, default="flow", help="of the generated models")
    add("--sets", type=count, default=200, help="of values, for each model")
    add("--seed", type=int, default=0)
    add("--jobs", type=count, default=1, help="processes")
    add("--keep", type=Path, metavar="DIR", help="keep and reuse the reference's answers here")
    add("--reference-only", action="store_true", help="do not run the engine, as to fill --keep")
    add("--show", type=cell, metavar="MODEL:SET", help="print one cell as an experiment file")
    return parser.parse_args(arguments)


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    if options.show:
        model, number = options.show
        print(web_of(model, options.seed, number + 1, options.kind).experiment(number), end="")
        return 0
    generated = options.only or range(options.generated or 0)
    models = [*options.models, *generated] or list(PARAMETERS)
    # ProcessPoolExecutor hangs once it must replace a process.
    with get_context("spawn").Pool(options.jobs, maxtasksperchild=MODELS_PER_PROCESS) as pool:
        results = pool.map(partial(validate, options), models, chunksize=1)
    if not options.reference_only:
        print(f"\n{summary(results, 'Ingredient' if generated else 'Model')}")
    wrong = Verdict.WRONG_LABEL, Verdict.WRONG_MEASURE
    return int(any(checked.verdict in wrong for result in results for checked in result.sets))
