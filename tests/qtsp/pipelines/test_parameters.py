"""Booleans, choices and conditions, from their declaration to a pipeline's text and key."""

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qtsp
from qtsp import InputError, Param
from qtsp.pipelines.pipeline import Pipeline, Stage, parse
from qtsp.pipelines.stages import method_names
from sweeps.specs.grid import Expansion
from sweeps.specs.spec import Grid
from tests.helpers import ROOT, random_points

KICKS = {
    "size": Param(8, 3, 30, when={"kick": ["shuffle"]}),  # before its parent
    "kick": Param("swap", choices=("swap", "shuffle"), when={"kicks": True}),
    "kicks": Param(False),
    "width": Param(2, choices=(2, 4, 8)),
}


def method(params, function=lambda context, **values: range(context.n), **traits):
    return qtsp.construction("m", params=params, **traits)(function)


def parsed(text, params=KICKS):
    return parse(text, qtsp.methods([method(params)]))


def test_an_inactive_parameter_is_in_neither_text_nor_key_nor_row():
    plain = parsed("m")
    twin = parsed("m(kick=shuffle,size=20)")
    assert (twin.text, twin.identity) == ("m", plain.identity)
    assert twin.params == {"m.kicks": False, "m.width": 2}
    assert parsed("m(kicks=TRUE,size=20)").text == "m(kicks=true)"
    nested = parsed("m(kicks=true,kick=shuffle,size=20)")
    assert nested.text == "m(size=20,kick=shuffle,kicks=true)"


def test_a_function_gets_an_inactive_parameter_at_its_default_and_the_same_stream():
    calls = []

    def record(context, **values):
        calls.append((context.seed, values))
        return range(context.n)

    for text in ("m", "m(size=20)"):
        qtsp.solve(random_points(6), text, plugins=[method(KICKS, record, random=True)])
    assert calls[0] == calls[1]
    assert calls[0][1] == {"size": 8, "kick": "swap", "kicks": False, "width": 2}


def test_a_grid_makes_twins_once():
    values = {"size": [3, 4, 5], "kick": ["swap", "shuffle"], "kicks": [False, True]}
    grid = Grid.model_validate({"construct": "m", "params": {"m": values}})
    expansion = Expansion(grid, qtsp.methods([method(KICKS)]))
    assert len({pipeline.text for pipeline in expansion}) == expansion.count(1) == 5


def test_numbers_as_choices_admit_no_others():
    assert parsed("m(width=4.0)").params["m.width"] == 4
    assert Param(2, choices=("2", "4")).choices == (2, 4)
    for text in ("m(width=3)", "m(kicks=2)"):
        with pytest.raises(InputError, match="Valid"):
            parsed(text)


@given(st.lists(st.text("aA1. ,()+='\"\\\né#", max_size=6), min_size=2, max_size=4, unique=True))
def test_any_text_is_a_choice(choices):
    declared = method({"x": Param(choices[0], choices=choices), "y": Param("", choices=["", "y"])})
    catalog = qtsp.methods([declared])
    views = (ROOT / "storage/files/views.sql").read_text()
    (macro,) = [line for line in views.splitlines() if line.startswith("CREATE MACRO methods_in")]
    for choice in choices:
        stage = Stage(declared, {}).with_values({"x": choice, "y": "y"})
        text = Pipeline((stage,)).text + "+lens(gamma=9)"
        assert parse(text, catalog).params["m.x"] == choice
        assert method_names(text) == ["m", "lens"]
    with duckdb.connect() as connection:
        connection.execute(macro)
        assert connection.execute("SELECT methods_in(?)", [text]).fetchone() == (["m", "lens"],)


@pytest.mark.parametrize(
    "params, traits, message",
    [
        ({"a": Param(1, when={"b": [1]})}, {}, "unknown parameter in `when` of m.a"),
        ({"a": Param(1, when={"b": "x"}), "b": Param("y", choices=["y"])}, {}, "Valid: y"),
        ({"a": Param(1, when={"b": 1}), "b": Param(1, when={"a": 1})}, {}, "circle"),
        ({"a": Param("auto", choices=("auto", 1))}, {}, "all numbers or all text"),
        ({"a": Param(1, tune=True)}, {}, "needs `low` and `high`"),
        ({"a": 1}, {}, r"qtsp.Param\(1\)"),
        ({}, {"randon": True}, "did you mean 'random'"),
        ({}, {"budgets": "limit"}, "unknown budget"),
    ],
)
def test_a_wrong_declaration_names_its_fault(params, traits, message):
    with pytest.raises(InputError, match=message):
        method(params, **traits)


def test_a_budget_of_any_name_is_no_timeout():
    def wait(context, limit):
        while not context.deadline.expired:
            pass
        return range(context.n)

    waiting = method({"limit": Param(None, 0.0, 9.0)}, wait, budgets=("limit",))
    solution = qtsp.solve(random_points(6), "m", plugins=[waiting], time_limit=0.01)
    assert (solution.pipeline, solution.status) == ("m(limit=0.01)", "ok")
