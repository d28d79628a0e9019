import sys

import pytest

from storage.report import printing
from storage.report.chart import Chart, Series


def printouts(folder):
    chart = Chart("name", "title", "x", "y", [Series("a", "line", [1, 2], [3, 4])])
    return [printing.Printout(chart, folder / name, None) for name in "ab"]


@pytest.fixture(autouse=True)
def two_processes(monkeypatch):
    monkeypatch.setattr(printing, "MIN_SHARE", 1)
    monkeypatch.setattr(printing, "granted_cpus", lambda: 2)


@pytest.mark.slow
def test_a_helper_saves_its_share_just_as_we_do(tmp_path, monkeypatch):
    monkeypatch.delattr(printing, "_save")
    printing.save_charts(printouts(tmp_path), print)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


@pytest.mark.parametrize("python", ["/bin/false", "/nowhere"])
def test_a_failed_helpers_share_is_saved_too(tmp_path, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    printing.save_charts(printouts(tmp_path), print)
    assert {path.name for path in tmp_path.iterdir()} == {"a.pdf", "a.png", "b.pdf", "b.png"}
