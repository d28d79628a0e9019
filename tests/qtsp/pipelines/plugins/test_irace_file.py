"""irace's parameter files, and the R in their conditions."""

import numpy as np
import pytest

import qtsp
from qtsp import InputError
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.plugins.declarations import Program
from qtsp.pipelines.plugins.r_expressions import parse_condition
from sweeps.specs.spec import Grid
from tests.helpers import SHARED, needs_public_data, write
from tune.search.fixed_time.model import Model
from tune.search.fixed_time.proposals import Proposer
from tune.search.scenario import Scenario
from tune.search.space import Space

FILE = """
q.Max  "--q "     r,log (0.00001, 0.1) | mode %in% c(1, 2) && seed > 3  # its parents follow
mode   "--mode="  c (0, 1, 2)
seed   "-s"       i (1, 9)
flag   ""         c ("", " ", "--a --b", "x,y")
size   "--size "  o (small, medium, large)
fixed  "--fixed " c (5)

[forbidden]
mode == 2 & size == "large"
"""


def program(folder, text, **keys):
    write(folder / "p.txt", text)
    command = ["echo", "{instance}", "{params}"]
    return Program(name="p", command=command, params_file="p.txt", **keys).declare(folder)


def switches(method, text):
    (stage,) = parse(text, qtsp.methods([method])).stages
    return " ".join(method.function.switches(stage.values))


@pytest.mark.parametrize("text", [FILE, "\ufeff" + FILE.replace("\n", "\r\n")])
def test_switches_are_the_active_ones_in_the_files_order(tmp_path, text):
    method = program(tmp_path, text)
    assert switches(method, "p") == "--mode=0 -s5 --size medium --fixed 5"
    tuned = switches(method, "p(mode=1,q.max=2e-5,flag=--a --b)")
    assert tuned == "--q 0.00002 --mode=1 -s5 --a --b --size medium --fixed 5"
    assert switches(method, 'p(mode=1,seed=3,flag="x,y")').startswith("--mode=1 -s3 x,y ")
    with pytest.raises(InputError, match="forbidden, by the rule mode == 2"):
        switches(method, "p(mode=2,size=large)")


def test_defaults_come_from_params_and_are_never_forbidden(tmp_path):
    method = program(tmp_path, FILE + "seed == 5", params={"mode": 1, "Q.max": {"default": 0.01}})
    assert switches(method, "p").count("--mode=1") == 1
    assert method.params["q.Max"].default == 0.01 and method.params["seed"].default != 5
    with pytest.raises(InputError, match="break the rule"):
        program(tmp_path, FILE, params={"mode": 2, "size": "large"})
    with pytest.raises(InputError, match=r"must use \{mdoe\}"):
        program(tmp_path, FILE, params={"mdoe": 2})


@pytest.mark.parametrize(
    "text, holds",
    [
        ("a == 1", True),
        ('a == "1" & b < 2.5', True),
        ("a %in% c(2, 1) | gone == 1", True),
        ("gone == 1", False),
        ("gone != 1", False),
        ("!(gone == 1)", False),
        ("!(gone %in% c(1))", True),
        ("!(gone == 1 & b == 3)", True),
        ("! a == 2", True),
        ("a == 2 & b == 3 || t == 'x'", True),
        ("a == 2 & (b == 3 | t == 'x')", False),
        ("b - 1 - 1 == 0 && 1 + b * 2 == 5L && -b < 0", True),
        ("is.na(gone) & as.numeric(a) >= 1e0", True),
        ("t != 0", True),
    ],
)
def test_conditions_follow_r(text, holds):
    assert parse_condition(text).holds({"a": "1", "b": 2, "t": "x"}) is holds


@pytest.mark.parametrize(
    "line, message",
    [
        ('b "" i (1, "a")', "depend on other parameters"),
        ('b "" i (1, min(a, 3))', "depend on other parameters"),
        ('b "" x (1, 2)', "unknown type"),
        ('b "" r,log (0, 2)', "above 0"),
        ('b "" i (1.5, 2)', "must be whole"),
        ('b "" c (x,,y)', "empty one"),
        ("b i (1, 2)", "write a parameter as"),
        ('a "" i (1, 2)', "on line 1 already"),
        ('b "" i (1, 2) | c == 1', "unknown parameter 'c'"),
        ('b "" i (1, 2) | b == 1', "circle"),
        ('b "" i (1, 2) | system("touch x")', r"system\(\) is not supported"),
        ('b "" i (1, 2) | __import__("os").getcwd()', "not supported"),
        ('b "" i (1, 2) | a = 1', "'=' is not supported"),
        ('b "" i (1, 2) | a ==', "ends too soon"),
        ('b "" i (1, 2) | ' + "(" * 500, "nested"),
        ("[other]", "not supported"),
    ],
)
def test_what_is_not_supported_is_refused_with_its_line(tmp_path, line, message):
    with pytest.raises(InputError, match=f"p.txt, line 2: .*{message}"):
        program(tmp_path, f'a "" i (1, 2)\n{line}\n')


def check_samples(method):
    """The search's view of activity and of what is forbidden is that of the pipelines."""
    space = Space(Grid.model_validate({"construct": "p"}), catalog := qtsp.methods([method]))
    model = Model(space, Scenario([9], runs=1))
    points = Proposer(space, model, 1, np.random.default_rng(1)).at_random(60)
    assert len(points.templates) > 30
    for positions in points.positions:
        configuration = space.at(0, positions)
        assert (np.isnan(configuration.point.positions[0]) == np.isnan(positions)).all()
        located = space.locate(parse(configuration.pipeline.text, catalog))
        assert located.params == configuration.params


def test_a_hundred_nested_parameters_are_sampled_rightly(tmp_path):
    lines = [f'p{i} "--p{i} " c (0, 1, 2) | p{i // 2} != {i % 3}' for i in range(1, 100)]
    check_samples(program(tmp_path, "\n".join([*lines, 'p0 "" i (0, 3)', FILE])))


@needs_public_data
@pytest.mark.parametrize(
    "name, count",
    [("acotsp", 11), ("moaco", 16), ("pdptw", 14), ("spear", 26), ("vignette", 12)],
)
def test_published_files_are_read_unchanged(tmp_path, name, count):
    method = program(tmp_path, (SHARED / f"irace/{name}.txt").read_bytes())
    assert len(method.params) == count
    check_samples(method)
