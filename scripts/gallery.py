"""Rebuilds the images of docs/gallery.md, from the files and commands that the page shows.

Under each second-level heading, a `toml` block is a file, named in its first line; an `sh` block
holds commands; and an image `gallery/NAME.png` is the NAME.png that one of them writes.
"""

import contextlib
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

from papers.figures import shrink
from sweep.cli import main as run_command

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "gallery.md"
WORK = ROOT / "out" / "gallery"


class Section(NamedTuple):
    files: dict[str, str]
    commands: list[list[str]]
    images: list[str]


def sections_of(page: str) -> dict[str, Section]:
    """Each section, under the name that a link to its heading has."""
    _, *parts = re.split(r"(?m)^## (.*)\n", page)
    sections = {}
    for heading, text in zip(parts[::2], parts[1::2], strict=True):
        shell = "".join(re.findall(r"(?ms)^```sh\n(.*?)^```", text)).replace("\\\n", "")
        sections[re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")] = Section(
            dict(re.findall(r"(?ms)^```toml\n# (\S+)\n(.*?)^```", text)),
            [shlex.split(line) for line in shell.splitlines()],
            re.findall(r"\]\(gallery/(\S+\.png)\)", text),
        )
    return sections


def build(section: Section) -> None:
    for program, *arguments in section.commands:
        print("$", shlex.join([program, *arguments]), flush=True)
        try:
            run_command(arguments)
        except SystemExit as stop:
            if stop.code:
                raise
    for image in section.images:
        shrink(WORK / image, PAGE.parent / "gallery" / image)


def main(wanted: list[str]) -> None:
    sections = sections_of(PAGE.read_text(encoding="utf-8"))
    if unknown := [name for name in wanted if name not in sections]:
        sys.exit(f"The gallery has no section {unknown[0]}. It has {', '.join(sections)}.")
    shutil.rmtree(WORK, ignore_errors=True)
    WORK.mkdir(parents=True)
    for section in sections.values():  # One section may use the file of another.
        for name, text in section.files.items():
            (WORK / name).write_text(text, encoding="utf-8")
    with contextlib.chdir(WORK):
        for name in wanted or sections:
            build(sections[name])


if __name__ == "__main__":
    main(sys.argv[1:])
