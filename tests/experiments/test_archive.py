"""A copy of one experiment is an archive, from which its tables and its runs can be had again."""

import re
import shlex
import shutil
import sys
import zipfile

import pyarrow.parquet as pq
import pytest

import qtsp
import storage
import sweeps
import tune
from qtsp.io.paths import without_paths
from storage.catalog.selections import select
from storage.files.location import existing
from storage.files.sql import Database
from storage.report.build import texts_of
from storage.report.contents import gather
from tests.helpers import cli, random_points, rows, small_sweep, write

PLUGIN = """
import pathlib
import qtsp
from helper import order

pathlib.Path(__file__).with_name("loaded").touch()

@qtsp.construction("mine", random=True, params={"k": qtsp.Param(1, 1, 3, tune=True)})
def mine(context, k):
    if context.n == 11:
        open(pathlib.Path(__file__).with_name("absent.txt"))
    return order(context)
"""
HELPER = "def order(context):\n    return context.rng.permutation(context.n)\n"
SCRIPT = """
import sys
n = sum(line[0].isdigit() for line in open(sys.argv[1]))
for switch in sys.argv[2:]:
    open(switch.removeprefix('--in='))
print(*range(1, n + 1))
"""
SPEC = """
name = "paper"
plugins = ["../code/mine.py"]
pipelines = ["mine", "script", "far", "cif"]
seeds = [1, 2]
reference = "{home}/known.csv"
instances = {{ files = "{home}/data/*.csv", generate = {{ sizes = [11] }} }}

[[programs]]
name = "script"
command = ["{{python}}", "bin/script.py", "{{instance}}"]

[[programs]]
name = "far"
command = ["{python}", "{home}/specs/bin/script.py", "{{instance}}", "--in={home}/code/far.ini"]
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    home = tmp_path / "author"
    write(home / "code/mine.py", PLUGIN)
    write(home / "code/helper.py", HELPER)
    write(home / "code/far.ini", "")
    write(home / "specs/bin/script.py", SCRIPT)
    for seed in (1, 2):
        points = enumerate(random_points(9, seed).points.tolist())
        lines = "".join(f"mast {k},{x},{y}\n" for k, (x, y) in points)
        write(home / f"data/field{seed}.csv", f"id,x,y\n{lines}")
    write(home / "known.csv", "name,bks\nfield1,9000.25\nfield2,9100.5\nrandom_11_1_seed1,9e3\n")
    write(home / "specs/paper.toml", SPEC.format(home=home, python=sys.executable))
    monkeypatch.chdir(home)
    return home


def tables(store, **own):
    return texts_of(gather(select(Database(existing(store), print), **own)))


def all_text(folder):
    """Return all that a folder says, also within Parquet and zip files."""
    texts = []
    for path in filter(lambda path: path.is_file(), folder.rglob("*")):
        if path.suffix == ".parquet":
            texts.append(str(pq.read_table(path).to_pydict()))
        elif path.suffix == ".zip":
            with zipfile.ZipFile(path) as archive:
                texts += [archive.read(name).decode() for name in archive.namelist()]
        else:
            texts.append(path.read_text())
    return "\n".join(texts)


def command_in(archive, word):
    [line] = re.findall(rf"^    qtsp ({word} .*)", (archive / "README.md").read_text(), re.M)
    return shlex.split(line)


@pytest.mark.slow
def test_an_archive_gives_the_same_tables_and_runs_again(home, store, tmp_path, monkeypatch):
    pilot = small_sweep(name="pilot", instances={"generate": {"sizes": [11, 13]}}, seeds=[7])
    write(home / "code/helper.py", f"{HELPER}# earlier")
    sweeps.run(
        pilot | {"plugins": "code/mine.py", "pipelines": ["mine", "cif"]}, store, inline=True
    )
    write(home / "code/helper.py", HELPER)
    assert sweeps.run(home / "specs/paper.toml", store, inline=True).failed == 2
    write(home / "code/helper.py", "raise SystemExit('edited since')")
    storage.open(store).rename("paper", "final")
    archive = tmp_path / "archive"
    assert cli("store", "copy", store, archive, "--sweep", "final")[::2] == (0, "")
    shutil.rmtree(home)
    monkeypatch.chdir(archive)

    text = all_text(archive)
    assert "absent.txt" in text and "pilot" not in text
    assert str(tmp_path) not in text and sys.executable not in text
    assert tables(archive, sweep="final") == tables(store, sweep="final") == tables(archive)
    assert cli(*command_in(archive, "verify")).code == cli(*command_in(archive, "best")).code == 0
    assert not list(archive.rglob("loaded"))

    cli(*command_in(archive, "sweep"), "--inline")
    sql = "SELECT sweep, instance, pipeline, cost, tour, reference, reference_kind FROM runs"
    assert rows(archive / "again", f"{sql} ORDER BY ALL") == rows(archive, f"{sql} ORDER BY ALL")
    keys = "SELECT key FROM runs WHERE pipeline <> 'far' ORDER BY ALL"
    assert rows(archive / "again", keys) == rows(archive, keys)


@pytest.mark.slow
def test_a_study_with_contenders_is_archived(home, store, tmp_path, monkeypatch):
    spec = {
        "name": "contest",
        "plugins": [home / "code/mine.py"],
        "trials": 3,
        "train": {"generate": {"sizes": [9], "count": 3}},
        "test": {"generate": {"sizes": [9], "count": 2, "seed": 2}},
        "spaces": {"ours": {"construct": "mine"}, "theirs": {"construct": "nn"}},
    }
    tune.run(spec, store, inline=True)
    storage.open(store).rename("contest/ours", "contest/new")
    archive = tmp_path / "archive"
    storage.open(store).copy(archive, study="contest")
    monkeypatch.chdir(archive)
    assert str(tmp_path) not in all_text(archive)
    assert tables(archive, study="contest") == tables(store, study="contest")
    again = tune.run(command_in(archive, "tune")[1], archive / "again", inline=True)
    assert set(again.contenders) == {"new", "theirs"}


@pytest.mark.filterwarnings("ignore:.*defined in a notebook")
def test_what_was_in_memory_is_archived_or_named(store, tmp_path):
    @qtsp.construction("in_order")
    def in_order(context):
        return list(range(context.n))

    instances = [random_points(9, seed, "angle-distance").with_ends(seed, 7) for seed in (1, 2)]
    spec = {"pipelines": ["nn"], "plugins": [in_order], "instances": instances}
    sweeps.run(spec, store, inline=True)
    archive = tmp_path / "archive"
    storage.open(store).copy(archive, sweep="unnamed")
    assert "in_order.txt has its function" in (archive / "README.md").read_text()
    assert sweeps.run(archive / "experiments/unnamed/spec.toml", archive, inline=True).reused == 2


def test_a_path_in_the_authors_own_code_is_pointed_out(home, store, tmp_path):
    write(home / "code/helper.py", f"{HELPER}WEIGHTS = '/data/ann/weights.txt'")
    sweeps.run(small_sweep(plugins=[home / "code/mine.py"]), store, inline=True)
    ended = cli("store", "copy", store, tmp_path / "archive", "--sweep", "small")
    assert "helper.py is copied as it is, and has the path /data/ann/weights.txt" in ended.err


@pytest.mark.slow
def test_a_command_that_only_seems_to_have_a_path_stays_as_it_is(store, tmp_path):
    script = "sed -n '/NODE_COORD/,/EOF/p' {instance} 2>/dev/null | awk '/^[0-9]/ {print $1}'"
    programs = [{"name": "listed", "command": ["sh", "-c", script]}]
    sweeps.run(small_sweep(pipelines="listed", programs=programs), store, inline=True)
    archive = tmp_path / "archive"
    storage.open(store, on_note=print).copy(archive, sweep="small")
    again = sweeps.run(archive / "experiments/small/spec.toml", archive, inline=True)
    assert (again.reused, again.failed) == (4, 0)


@pytest.mark.slow
def test_only_a_new_store_or_an_archive_gets_a_readme(store, tmp_path):
    for name in ("one", "two"):
        sweeps.run(small_sweep(name=name), store, inline=True)
    sweeps.run(small_sweep(name="theirs"), tmp_path / "lived", inline=True)
    opened = storage.open(store)
    for name in ("one", "two"):
        opened.copy(tmp_path / "archive", sweep=name)
        opened.copy(tmp_path / "lived", sweep=name)
    assert (tmp_path / "archive/README.md").read_text().count("## The sweep") == 2
    assert not (tmp_path / "lived/README.md").exists()
    opened.delete("one")
    assert len(list(store.glob("sources/*"))) == 1


def test_a_stores_sources_cannot_leave_their_folder(store, tmp_path):
    sweeps.run(small_sweep(), store, inline=True)
    with zipfile.ZipFile(next(store.glob("sources/*")), "a") as archive:
        archive.writestr("files/../../../outside.txt", "")
    with pytest.raises(storage.StoreError, match="outside its folder"):
        storage.open(store).copy(tmp_path / "archive", sweep="small")
    assert not (tmp_path / "outside.txt").exists()


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("No such file: '/home/ann/my/x.txt'", "No such file: 'x.txt'"),
        ("--in=/data/a.cfg 2>/dev/null; /bin/sh", "--in=a.cfg 2>/dev/null; /bin/sh"),
        (r"at C:\Users\ann\x.py", "at x.py"),
        ("1/2/3 a / b ./x/y {out}/a/b https://example.org/a/b", None),
    ],
)
def test_only_absolute_paths_are_shortened(text, left):
    assert without_paths(text) == (left or text)
