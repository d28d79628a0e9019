import csv
import re
import runpy
import subprocess
import sys

from storage.files.schema import SCHEMAS
from sweeps.specs.spec import CommonSpec, SweepSpec
from tests.helpers import ROOT, SHARED, cli, needs_public_data
from tests.test_public_names import EXPORTS, METHODS
from tune.planning.spec import TuneSpec


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_methods_page_is_the_registry():
    for options in ([], ["--parameters"]):
        assert cli("methods", *options, "--format", "markdown").out in page("methods.md")


def test_the_python_page_is_the_docstrings_and_has_every_public_name():
    text = page("python.md")
    assert text == runpy.run_path(ROOT / "scripts/docs/python_page.py")["page"]()
    for name in EXPORTS | METHODS:
        assert re.search(rf"^#+ `(\w+\.)?{re.escape(name.partition('.')[2])}`$", text, re.MULTILINE)


def in_tables(text, cells):
    """Return the words in backticks in so many first cells of the rows of tables."""
    rows = [line.split(" | ")[:cells] for line in text.splitlines() if line.startswith("| ")]
    return set(re.findall(r"`\[*(\w+)", " ".join(cell for row in rows for cell in row)))


def test_every_spec_key_has_a_row_in_a_table_of_keys():
    assert set(SweepSpec.model_fields) <= in_tables(page("specs.md"), 1)
    own_keys = set(TuneSpec.model_fields) - set(CommonSpec.model_fields)
    assert own_keys <= in_tables(page("tuning.md"), 1)


def test_every_stored_column_is_in_a_table_of_views():
    columns = {name for schema in SCHEMAS.values() for name in schema.names}
    assert columns <= in_tables(page("store.md").partition("## Views")[2], 2)


def anchors_of(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_a_file_and_to_a_heading_in_it():
    for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        text = path.read_text(encoding="utf-8")
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = path.parent / name if name else path
            assert target.exists(), f"{path.name}: {name}"
            assert not anchor or anchor in anchors_of(target), f"{path.name}: {name}#{anchor}"


def test_the_table_of_best_known_values_is_whole():
    table = list(csv.DictReader(page("best-known.csv").splitlines()))
    assert len({(row["instance"], row["metric"]) for row in table}) == len(table) == 800
    for row in table:
        n = int(row["instance"].split("_")[1])
        assert sorted(map(int, row["tour"].split())) == list(range(1, n + 1))
        assert 0.85 * float(row["cost"]) < float(row["bound"]) <= float(row["cost"])


@needs_public_data
def test_the_best_known_tours_have_their_costs_and_fit_the_published_values():
    script = ROOT / "scripts/benchmarks/best_known.py"
    subprocess.run([sys.executable, script, SHARED / "benchmark/pointsets"], check=True)
    ours = {
        (r["instance"], r["metric"]): r for r in csv.DictReader(page("best-known.csv").splitlines())
    }
    for row in csv.DictReader((SHARED / "benchmark/published_best.csv").read_text().splitlines()):
        cost = float(ours[row["instance"], "angle"]["cost"])
        value = float(row["value"])
        assert float(ours[row["instance"], "angle"]["published"]) == value
        assert cost <= value + 0.01 and (row["kind"] != "optimum" or cost >= value - 0.01)
