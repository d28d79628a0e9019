"""The report's tables and figures, and what `--sweep` and `--study` choose."""

import csv
import re

import pytest

import storage
import sweeps
import tune
from qtsp.errors import InputError
from storage.analysis.curves.methods import method_curves
from storage.analysis.loading import load_results
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.tables.set_up import set_up_text
from tests.helpers import cli, small_sweep
from tests.storage.latex import compiled, compiled_with_booktabs, needs_latex
from tests.storage.rows import fill, run

AWKWARD = [
    "a_b&c%d$e#f{g}h~i^j\\k",
    '[first]--*<i>|"q"`',
    "=1+1",
    "Staněk γ Ω 北京 😀\u200b\ną",
    "x" * 90,
]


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
    text = compiled(tables.parent / "paper.tex")
    in_running_text = "\n\n".join(rf"\input{{{path.name}}}" for path in tables.glob("*.tex"))
    assert "i59" in compiled_with_booktabs(tables, in_running_text)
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
    assert figures == {"table-quality", "table-profile", "table-time-to-target"}
    assert all((folder / f"figures/{name}.csv").exists() for name in figures)
    assert {path.stem for path in folder.glob("diagnostics/*")} == {"table-pareto"}
    document = (folder / "paper.tex").read_text()
    for path in (*folder.glob("figures/*.pdf"), *folder.glob("tables/*.tex")):
        assert f"{{{path.relative_to(folder)}}}" in document


@needs_latex
@pytest.mark.slow
def test_every_table_fits_its_page_within_a_float(store):
    texts = [f"method{number}(iterations=100000,gamma=20)+2opt" for number in range(8)]
    runs = [
        run(text, f"PointSet_{n}_{index}", 23456 + 7 * rank + seed, 0.0123, n=n, seed=seed)
        for rank, text in enumerate(texts)
        for n in range(5, 201, 5)
        for index in range(1, 11)
        for seed in (1, 2)
    ]
    runs[0] |= {"status": "timeout"}  # these two lengthen the caption
    runs[2] |= {"status": "error", "cost": None}
    tables = report_of(store, runs) / "tables"
    assert "Reached" in compiled(tables.parent / "paper.tex")
    names = [path.name for path in tables.glob("*by-*.tex")]
    floats = [rf"\begin{{table}}\caption{{A}}\input{{{name}}}\end{{table}}" for name in names]
    text = compiled_with_booktabs(tables, r"\clearpage".join(floats))
    assert len(names) == 4 and text.count("Reached") >= 4 and "Mean ratio" in text
    assert "Results on each instance, under table (continued)" in text


@pytest.mark.slow
def test_no_caption_speaks_of_what_is_not_there(store):
    folder = report_of(store, [run("cif", "only", 20, seedless=True)])
    said = "".join(path.read_text() for path in folder.rglob("*.tex")).lower()
    for word in ("bold", "textbf", "dagger", "interval", "t-test", "seed", "published", "new best"):
        assert word not in said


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
    for fact in (
        "4 instances of 12 and 16 points",
        "ran once",
        "Numba",
        "2opt 1",
        "CPU seconds on",
    ):
        assert fact in set_up


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        ({"a": [{"seed": 1}, {"seed": 2}], "b": [{"seed": 1}]}, "1 to 2 seed(s) on each instance"),
        ({"a": [{"seed": 1}], "b": [{"seed": 2}]}, "which were not the same for all"),
        ({"a": [{"seed": 3 * k} for k in range(10)]}, "10 seeds (between 0 and 27)"),
        ({"a": [{"time_limit": 5}], "b": [{}]}, "a time limit of 5 s and the others none"),
        ({"a": [{"origin": "study"}]}, "tuned on these same instances"),
        ({"a": [{"solver": "CBC"}]}, "need a solver used CBC"),
    ],
)
def test_the_set_up_says_what_these_runs_had(store, runs, words):
    fill(store, [run(text, "i", 20, **each) for text in runs for each in runs[text]])
    database = Database(existing(store), print)
    assert words in set_up_text(database, method_curves(load_results(database)[0]), None)
