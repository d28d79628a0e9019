"""All that qtsp says of one experiment, and the check that it says the same everywhere."""

import html
import json
import re
from urllib.parse import urlencode

import qtsp
import storage
from storage.catalog.selections import select
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.build import page_data, texts_of
from storage.report.contents import gather
from tune.dashboard.server import make_app

SIZES = (9, 12, 17, 30)
FOLDERS = {"sweep": "sweeps", "study": "studies"}


def outputs(store, origin, name):
    """Return an experiment's outputs as text, by what they are."""
    notes = []
    opened = storage.open(store, on_note=notes.append)
    own = {origin: name}
    contents = gather(select(Database(existing(store), notes.append), **own))
    summary = opened.summary(**own)
    found = {
        "summary": summary,
        "front": opened.pareto(**own),
        "advice": [opened.pareto(max_seconds=1, n=n, **own) for n in (None, SIZES[1])],
        "failures": opened.failures(**own),
        "runs": opened.query("FROM runs ORDER BY key", **own).to_pylist(),
        "report": page_data(contents),
        "tables": texts_of(contents),
        "notes": notes,
    }
    client = make_app(store).test_client()
    runs = urlencode({"pipeline": summary[0]["pipeline"], **own})
    for path in (f"{FOLDERS[origin]}/{name}", f"runs?{runs}"):
        found[path] = page(client, f"/ui/{path}")
    return {what: json.dumps(value, default=str) for what, value in found.items()}


def page(client, address):
    answer = client.get(address)
    assert answer.status_code == 200, answer.text
    return answer.text


def home_row(client, name):
    """Return the text of each cell in an experiment's row of Home."""
    [row] = [row for row in page(client, "/ui").split("<tr>") if f'">{name}</a></td>' in row]
    cells = re.findall(r"<td.*?>(.*?)</td>", row, re.DOTALL)
    return [html.unescape(re.sub("<.*?>", "", cell)).strip() for cell in cells]


def choices(client, name, n):
    """Return what a study's page advises on n points, quickest first."""
    found = re.search("data-choices='(.*?)'", page(client, f"/ui/studies/{name}?n={n}"))
    return [(each["pipeline"], each["seconds"]) for each in json.loads(found[1])] if found else []


def check_counts(store, origin, name):
    """Every output counts the same runs, and the same failures."""
    opened = storage.open(store, on_note=lambda note: None)
    own = {origin: name}
    [status] = [row for row in opened.status() if (row["origin"], row["name"]) == (origin, name)]
    summary = opened.summary(**own)
    failures = opened.failures(**own)
    cells = home_row(make_app(store).test_client(), name)
    runs = len(opened.query("SELECT key FROM runs", **own))
    assert runs == status["done"] == sum(row["runs"] for row in summary)
    assert runs == int(cells[3].split()[0]) == (status["planned"] or runs)
    failed = sum(row["runs"] for row in failures if row["failed"])
    assert failed == status["failed"] == sum(row["failed"] for row in summary)
    assert failed == int(cells[6].partition(",")[0])
    assert sum(row["runs"] for row in failures) == runs - status["ok"]


def check_advice(store, result, plugins):
    """A study's result, `pareto`, `solve`, Home, its page and its report advise the same."""
    name = result.study
    opened = storage.open(store, on_note=lambda note: None)
    client = make_app(store).test_client()

    def advised(n):
        return [(row["pipeline"], row["seconds"]) for row in opened.pareto(n=n, study=name)][::-1]

    for n in {row["n"] for row in result.by_size}:
        assert advised(n) == [(r["pipeline"], r["seconds"]) for r in result.by_size if r["n"] == n]
    for row in filter(lambda row: row["best"], result.standings):
        [first, *_] = opened.pareto(n=row["n"], max_seconds=row["within_seconds"], study=name)
        assert first["ratio"] <= row["ratio"] and (first["pipeline"], first["seconds"]) in advised(
            row["n"]
        )
    for n in SIZES:
        on_the_page = choices(client, name, n)
        assert [text for text, _ in on_the_page] == [text for text, _ in advised(n)]
        for text, seconds in on_the_page[:1]:
            assert opened.pareto(n=n, max_seconds=seconds, study=name)[0]["pipeline"] == text
    if options := advised(SIZES[0]):
        instance = qtsp.generate([SIZES[0]], seed=99)[0]
        solution = qtsp.solve(instance, store=store, study=name, time_limit=5, plugins=plugins)
        assert solution.pipeline == options[-1][0], solution.reason
    listed = [row["pipeline"] for row in result.shortlist]
    best = home_row(client, name)[7].split(" ")[0]
    assert result.contenders or best in (listed or ["-"])
    reported = json.loads(page(client, f"/report/data?study={name}"))["studies"][name]
    for row in (reported["size_map"] or {"key": []})["key"]:
        assert listed["ABCDE".index(row[""])] == row["pipeline"]
    shown = html.unescape(page(client, f"/ui/studies/{name}"))
    in_a_notebook = html.unescape(result._repr_html_())
    for line in (line for block in reported["answer"] for line in block["lines"]):
        assert line in shown and line in in_a_notebook
