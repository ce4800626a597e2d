"""Rebuilds the figures in out/papers and the pages in docs/papers."""

import argparse
import time

import sweep
from papers import pages
from papers.build import PAPERS, build
from papers.experiments import ROOT, Experiments

OUT, DOCS = ROOT / "out" / "papers", ROOT / "docs" / "papers"


def main() -> None:
    parser = argparse.ArgumentParser("python -m papers", description=__doc__)
    parser.add_argument("paper", nargs="?", choices=list(PAPERS), help="by default, all of them")
    parser.add_argument(
        "--verify", action="store_true", help="also run `sweep verify` on each result"
    )
    options = parser.parse_args()
    chosen, claims, disagreements = options.paper, {}, 0
    for name in [chosen] if chosen else PAPERS:
        started, paper = time.monotonic(), PAPERS[name]
        claims[paper] = build(paper, experiments := Experiments(name), OUT, DOCS)
        print(
            f"{name}: {len(claims[paper])} claims, {time.monotonic() - started:.0f} s", flush=True
        )
        for experiment, result in experiments.made if options.verify else ():
            verdicts = sweep.verify(result)["verdict"].value_counts().to_dict()
            disagreements += verdicts.get("disagrees", 0)
            print(f"  {experiment}: {verdicts}", flush=True)
    if not chosen:
        (DOCS / "README.md").write_text(pages.index(claims), encoding="utf-8")
    print(f"Figures: {OUT}\nPages: {DOCS}")
    if disagreements:
        raise SystemExit(f"{disagreements} cells disagree with `sweep verify`.")


if __name__ == "__main__":
    main()
