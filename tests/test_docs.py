import csv
import re
import subprocess
import sys

from storage.files.schema import SCHEMAS
from sweeps.specs.spec import SweepSpec
from tests.helpers import ROOT, SHARED, cli, needs_public_data
from tune.spec import TuneSpec


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_methods_page_is_the_registry():
    for options in ([], ["--parameters"]):
        assert cli("methods", *options, "--format", "markdown").out in page("methods.md")


def test_every_spec_key_and_stored_column_is_documented():
    keys = {*SweepSpec.model_fields, *TuneSpec.model_fields}
    assert keys <= set(re.findall(r"`\[*(\w+)", page("specs.md") + page("tuning.md")))
    columns = {name for schema in SCHEMAS.values() for name in schema.names}
    assert columns <= set(re.findall(r"`(\w+)`", page("store.md")))


def test_links_lead_somewhere():
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8")):
            assert (path.parent / target).exists(), f"{path.name}: {target}"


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
        cost, value = float(ours[row["instance"], "angle"]["cost"]), float(row["value"])
        assert cost <= value + 0.01 and (row["kind"] != "optimum" or cost >= value - 0.01)
