"""The report's tables and figures, and what `--sweep` and `--study` choose."""

import csv
import re
import shutil
import subprocess

import pytest

import storage
import sweeps
import tune
from qtsp.errors import InputError
from tests.helpers import cli, small_sweep, write
from tests.storage.rows import fill, run

AWKWARD = [
    "a_b&c%d$e#f{g}h~i^j\\k",
    '[first]--*<i>|"q"`',
    "=1+1",
    "Staněk γ Ω 北京 😀\u200b\ną",
    "x" * 90,
]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")


def compiled_text(tables):
    """Compile every table with booktabs alone, and return the text of the result."""
    inputs = "\n\n".join(rf"\input{{{path.name}}}" for path in sorted(tables.glob("*.tex")))
    source = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + inputs
    write(tables / "paper.ltx", source + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.ltx"]
    ended = subprocess.run(command, cwd=tables, capture_output=True, text=True, errors="replace")
    assert ended.returncode == 0, ended.stdout
    assert "Overfull \\vbox" not in ended.stdout
    return subprocess.check_output(["pdftotext", tables / "paper.pdf", "-"], text=True)


def report_of(store, runs):
    fill(store, [row | {"metric": "table"} for row in runs])  # which has no tour to draw
    return sweeps.report(store, store.parent / "report").parent


def csv_rows(path):
    return list(csv.DictReader(path.read_text().splitlines(keepends=True)))


@needs_latex
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Glyph")
def test_tables_compile_with_awkward_names(store):
    texts = [f'mine(rule="{name.replace(chr(34), 2 * chr(34))}")' for name in AWKWARD]
    instances = AWKWARD + [f"i{number}" for number in range(60)]
    runs = [
        run(text, instance, 20 + rank + index / 100, n=10 + index % 2)
        for rank, text in enumerate(texts)
        for index, instance in enumerate(instances)
    ]
    tables = report_of(store, runs) / "tables"
    text = compiled_text(tables)
    assert "U+5317" in text and "t-test" in text and "i59" in text
    names = {row["instance"] for row in csv_rows(tables / "table-by-instance.csv")}
    assert {AWKWARD[0], "'=1+1", AWKWARD[3]} <= names


@pytest.mark.slow
def test_the_best_and_its_ties_are_bold_and_no_row_is_dashes(store):
    costs = {"cif": [20, 21] * 4, "nn": [21.5, 20] * 4, "chl": [30, 31] * 4, "lpp": [None] * 8}
    runs = [run(text, f"i{i}", cost) for text in costs for i, cost in enumerate(costs[text])]
    folder = report_of(store, runs)
    by_size = (folder / "tables/table-by-size.tex").read_text()
    assert re.findall(r"textbf\{([a-z]+)\}", by_size) == ["cif", "nn"]
    assert "chl" in by_size and "lpp & failed" in by_size and r"\toprule" in by_size
    by_instance = (folder / "tables/table-by-instance.tex").read_text()
    assert r"i1 & 21.0000 & \textbf{20.0000} & 31.0000 & failed \\" in by_instance
    assert "--" not in by_size + by_instance
    figures = {path.stem for path in folder.glob("figures/*.pdf")}
    assert figures == {"table-quality", "table-pareto", "table-profile"}


@pytest.fixture
def mixed(store):
    sweeps.run(small_sweep(name="one", pipelines=["cif", "nn"]), store, inline=True)
    sweeps.run(small_sweep(name="two", pipelines=["nn", "nn+2opt"]), store, inline=True)
    train = {"generate": {"sizes": [14], "count": 2}}
    spec = {"name": "three", "trials": 2, "train": train, "space": {"construct": ["chl"]}}
    tune.run(spec | {"yardstick": False}, store, inline=True)
    return store


def test_a_name_chooses_its_runs_whoever_stored_them(mixed):
    def pipelines(rows):
        return {row["pipeline"].partition("(")[0] for row in rows}

    opened = storage.open(mixed)
    assert pipelines(opened.summary(sweep="two")) == {"nn", "nn+2opt"}
    assert pipelines(opened.by_size(sweep="one")) == {"nn", "cif"}
    assert pipelines(opened.pareto(study="three", n=14)) == {"chl"}
    for command in ("summary", "pareto"):
        out = cli(command, "--store", mixed, "--study", "three").out
        assert "chl" in out and "cif" not in out
    with pytest.raises(InputError, match="did you mean 'one'"):
        opened.summary(sweep="onne")
    assert "use --study" in cli("summary", "--store", mixed, "--sweep", "three").err
    assert pipelines(opened.summary(sweep=["one", "two"], study="three")) == {
        "cif",
        "nn",
        "nn+2opt",
        "chl",
    }
    assert " - " not in cli("summary", "--store", mixed, "--format", "latex").out


@pytest.mark.slow
def test_a_report_keeps_to_a_sweep_and_shows_its_progress(mixed, tmp_path):
    code, _, err = cli("report", "--store", mixed, "--sweep", "two", "--out", tmp_path)
    assert code == 0 and "drawing the figures" in err
    assert {row["name"] for row in csv_rows(tmp_path / "figures/angle-quality.csv")} == {
        "nn",
        "nn+2opt",
    }
    assert not list(tmp_path.glob("figures/study*"))
    set_up = (tmp_path / "tables/angle-set-up.txt").read_text()
    for fact in ("4 instances of 12 and 16 points", "seed 1", "Numba", "2opt 1", "CPU seconds on"):
        assert fact in set_up
