"""irace's parameter files, and the R in their conditions."""

import numpy as np
import pytest

import qtsp
import sweeps
import tune
from qtsp import InputError
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.plugins.declarations import Program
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
    "line, arguments",
    [
        ("""a "--a " c ('first', 'best')""", ["--a", "first"]),
        ("""a "--a " c ("'swap  flip'", b)""", ["--a", "swap  flip"]),
        ("""a "--a " c ('')""", ["--a", ""]),
        ("""a "'--a is' " c (x\\ y"z w")""", ["--a is", "x yz w"]),
        ("""a "--a=" c ('f($x);*')""", ["--a=f($x);*"]),
        ('a "--a=" c (~{x}%!)', ["--a=~{x}%!"]),
        ('a "-a" i (1e5, 1e5L)', ["-a100000"]),
    ],
)
def test_arguments_are_those_of_a_shell(tmp_path, line, arguments):
    method = program(tmp_path, line)
    assert method.function.switches({"a": method.params["a"].default}) == arguments


@pytest.mark.parametrize(
    "digits, value, passed",
    [
        (4, "0.123456", "0.1235"),
        (4, "-0.00001", "0"),
        (1, "0.45", "0.4"),
        (8, "1e-7", "0.0000001"),
        (15, "1.2345678901234567", "1.23456789012346"),
    ],
)
def test_real_values_are_rounded_and_spelt_as_by_irace(tmp_path, digits, value, passed):
    method = program(tmp_path, f'a "" r (-1, 2)\n[global]\ndigits = {digits}')
    assert switches(method, f"p(a={value})") == passed


@pytest.mark.parametrize(
    "domain, bounds",
    [
        ("i (1L, 2^10)", (1, 1024, None)),
        ('i (-2^2, "min(0x10, 99)")', (-4, 16, None)),
        ("i (1, 0.1 * 30)", (1, 3, None)),
        ("r (3 * 0.1, 1/2)", (0.3, 0.5, 4)),
    ],
)
def test_bounds_may_be_constant_expressions(tmp_path, domain, bounds):
    param = program(tmp_path, f'a "" {domain}').params["a"]
    assert (param.low, param.high, param.digits) == bounds


def test_a_parameter_may_be_called_t(tmp_path):
    method = program(tmp_path, 'T "" i (0, 9)\nb "" c (on) | T > 5 | F')
    assert [switches(method, f"p(T={value})") for value in (5, 6)] == ["5", "6 on"]


def test_a_condition_sees_the_space_before_a_comma(tmp_path):
    method = program(tmp_path, 'a "" c (x , y)\nb "" c (1) | a == "x"\nc "" c (2) | a == "x "')
    assert switches(method, "p(a=x)") == "x 2"


def test_an_inactive_choice_still_makes_texts_of_a_vector(tmp_path):
    lines = ['a "" c (x) | FALSE', 'b "" c (on) | "1" %in% c(TRUE, 2, a)', 'c "" c (end)']
    assert switches(program(tmp_path, "\n".join(lines)), "p") == "end"


def test_a_command_without_the_switches_takes_any_value(tmp_path):
    write(tmp_path / "p.txt", """a "" c (x*y, it's)""")
    command = ["echo", "{instance}", "{a}"]
    method = Program(name="p", command=command, params_file="p.txt").declare(tmp_path)
    assert method.params["a"].choices == ("x*y", "it's")


def test_the_version_is_the_released_one_unless_quotes_reached_the_program(tmp_path):
    assert program(tmp_path, 'a "-a " c (x, y)').version == "aafee822dab35cac34976046"
    assert program(tmp_path, """a "-a " c ('x', y)""").version != "aafee822dab35cac34976046"


@pytest.mark.slow
def test_a_forbidden_setting_is_never_run(tmp_path):
    rules = 'kept "" i (1, 3)\nfresh "" r (-0.4, 4)\n[forbidden]\nkept / fresh > 1\n'
    write(tmp_path / "p.txt", rules + "[global]\ndigits = 1")
    seen = tmp_path / "seen"
    command = ["sh", "-c", f'echo "$1 $2" >>{seen}; seq 12', "{instance}", "{params}"]
    programs = [{"name": "p", "command": command, "params_file": str(tmp_path / "p.txt")}]
    instances = qtsp.generate([12], count=4)
    grid = {"construct": "p", "params": {"p.kept": [2], "p.fresh": [-0.01, 0, 1, 3]}}
    sweep = {"name": "s", "programs": programs, "instances": instances[:1], "grid": [grid]}
    sweeps.run(sweep, tmp_path / "store", inline=True)
    assert set(seen.read_text().splitlines()) == {"2 3"}
    study = {"name": "t", "programs": programs, "runs": 40, "space": {"construct": "p"}}
    study |= {"train": instances[:2], "test": instances[2:], "target_seconds": 1}
    tune.run(study, tmp_path / "store", inline=True)
    settings = {tuple(map(float, line.split())) for line in seen.read_text().splitlines()}
    assert len(settings) > 3
    assert all(fresh < 0 or kept <= fresh for kept, fresh in settings)
    with pytest.raises(InputError, match="forbidden"):
        qtsp.solve(instances[0], "p(fresh=0)", plugins=[Program(**programs[0]).declare(tmp_path)])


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
        ('b "" r (0, 1/0)', "finite numbers"),
        ('b "" r (0, pi)', "unknown parameter 'pi'"),
        ('b-c "" i (1, 2)', "may hold only"),
        ('b "" c ("x#y")', "# starts a comment"),
        ('b "" i (1, 2) | a == "x#y"', "# starts a comment"),
        ('b "" i (1, 2) | a<-1', "assigns"),
        ('b "" i (1, 2) | 0 < a < 2', "does not chain"),
        ('b "" i (1, 2) | a == 1:2', "only after %in%"),
        ('b "" i (1, 2) | 1 %in% 1:a', "at an end of from:to"),
        ('b "" i (1, 2) | a %in% 1:1e9', "apart"),
        ('b "" i (1, 2) | max(a, na.rm = TRUE) > 1', "named argument na.rm"),
        ('b "" i (1, 2) | sqrt(a, 2) > 1', "2 argument"),
        ('b "" i (1, 2) | ' + "a + " * 2000 + "a > 1", "nested"),
        ("""b "" c (it's)""", "leaves a quote"),
        ('b "" c (x"$y")', r"interpret the \$"),
        *[
            (f'b "" c ({value})', "shell would interpret")
            for value in ("$x", "`x`", "x;y", "x>y", "f(x)", "x*", "[xy]", "~", '"{x,y}"')
        ],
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
