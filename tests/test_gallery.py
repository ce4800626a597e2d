import typer

from scripts.gallery import PAGE, sections_of
from sweep.cli.app import app
from sweep.experiment import load_experiment

SECTIONS = sections_of(PAGE.read_text(encoding="utf-8")).values()


def test_every_file_is_an_experiment(tmp_path):
    files = [file for section in SECTIONS for file in section.files.items()]
    assert len(files) == PAGE.read_text(encoding="utf-8").count("```toml")
    for name, text in files:
        (tmp_path / name).write_text(text, encoding="utf-8")
        load_experiment(tmp_path / name)


def test_every_command_parses():
    commands = typer.main.get_command(app).commands
    for section in SECTIONS:
        for program, verb, *arguments in section.commands:
            assert program == "sweep"
            commands[verb].make_context(verb, arguments)


def test_the_images_are_those_that_the_page_shows():
    shown = [image for section in SECTIONS for image in section.images]
    assert sorted(shown) == sorted(path.name for path in (PAGE.parent / "gallery").iterdir())
