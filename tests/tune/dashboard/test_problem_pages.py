"""The pages of runs on paths and on directed tables."""

import re
from html import unescape

import pytest

import qtsp
import sweeps
from tests.helpers import cli, rows, write
from tests.qtsp.brute_force import drawn_costs
from tune.dashboard.server import make_app


@pytest.mark.parametrize(
    "instances",
    [
        {"generate": {"sizes": [9]}, "start": 4, "end": 2},
        {"files": [drawn_costs(7, 1, True, 0.3)], "start": 3},
    ],
    ids=["path", "directed"],
)
@pytest.mark.slow
def test_a_runs_command_and_file_repeat_it(store, tmp_path, monkeypatch, instances):
    sweeps.run({"name": "s", "pipelines": ["exact"], "instances": instances}, store, inline=True)
    (run,) = rows(store, "FROM runs")
    client = make_app(store).test_client()
    assert client.get("/ui/sweeps/s").status_code == 200
    page = unescape(client.get(f"/ui/runs/{run['key']}").text)
    address, name = re.search(r'href="([^"]*)" download>([^<]*)', page).groups()
    file = write(tmp_path / name, client.get(address).text)
    assert name.endswith(".aqtsp") == qtsp.read(file).is_directed
    monkeypatch.chdir(tmp_path)
    printed = cli(*re.search(r"qtsp (solve [^<]*)", page)[1].split()).out
    assert f"{run['cost']:.4f}" in printed
