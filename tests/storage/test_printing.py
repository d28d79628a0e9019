import sys
from dataclasses import replace

import pytest

from storage.report import printing
from storage.report.chart import Chart, Series


def printouts(folder):
    chart = Chart("name", "title", "x", "y", [Series("a", "line", [1, 2], [3, 4])])
    return [printing.Printout(chart, folder / name, None) for name in "ab"]


def save(printouts):
    with printing.Printer() as printer:
        for printout in printouts:
            printer.add([printout])
        printer.finish(print)


@pytest.fixture(autouse=True)
def two_processes(monkeypatch):
    monkeypatch.setattr(printing, "granted_cpus", lambda: 2)


@pytest.mark.slow
def test_the_helper_saves_charts_just_as_we_do(tmp_path, monkeypatch):
    first, second = printouts(tmp_path)
    printing._save(first)
    monkeypatch.delattr(printing, "_save")
    save([second, second._replace(stem=tmp_path / "c")])
    assert len({(tmp_path / f"{name}.png").read_bytes() for name in "abc"}) == 1


@pytest.mark.slow
def test_what_the_helper_cannot_save_raises_its_error_here(tmp_path):
    first, second = printouts(tmp_path)
    with pytest.raises(FileNotFoundError):
        save([first._replace(stem=tmp_path / "none/a"), second])
    assert {path.name for path in tmp_path.iterdir()} == {"b.pdf", "b.png"}


@pytest.mark.parametrize("python", ["/bin/false", "/nowhere"])
def test_a_failed_helpers_charts_are_saved_too(tmp_path, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    save(printouts(tmp_path))
    assert {path.name for path in tmp_path.iterdir()} == {"a.pdf", "a.png", "b.pdf", "b.png"}


@pytest.mark.slow
def test_a_character_that_the_font_lacks_gives_a_warning(tmp_path):
    first = printouts(tmp_path)[0]
    first = first._replace(chart=replace(first.chart, title="Zürich 東京"))
    with pytest.warns(UserWarning, match="missing from font"):
        save([first])
    assert (tmp_path / "a.png").exists()
