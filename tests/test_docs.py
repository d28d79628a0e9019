import re

from storage.files.schema import SCHEMAS
from sweeps.specs.spec import SweepSpec
from tests.helpers import ROOT, cli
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
