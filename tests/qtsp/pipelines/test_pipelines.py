"""Parsing pipelines, sharing their prefixes, and timing them."""

import numpy as np
import pytest

import qtsp
from qtsp.kernels.deadline import Deadline
from qtsp.kernels.stopwatch import now
from qtsp.model.context import Context
from qtsp.pipelines.pipeline import parse
from qtsp.pipelines.runner import run_pipeline
from tests.helpers import random_points


@pytest.mark.slow
def test_the_stopwatch_stands_still_while_numba_compiles():
    import time

    import numba

    start = now()
    plain_start = time.process_time()
    numba.njit(lambda values: np.sort(values).sum())(np.ones(3))
    assert now().minus(start).cpu < (time.process_time() - plain_start) / 2


def test_a_shared_prefix_is_computed_once_and_charged_each_time():
    instance = random_points(40)
    memo = {}
    first, second = (
        run_pipeline(parse(p), Context(instance, Deadline(), memo=memo))
        for p in ("lpp", "lpp+2opt")
    )
    lp = memo["lp"]
    other = run_pipeline(parse("lpc1"), Context(instance, memo=memo))
    assert memo["lp"] is lp
    assert second.times.cpu > first.times.cpu > lp[1].cpu < other.times.cpu


def test_too_large_an_instance_is_refused_with_an_alternative():
    with pytest.raises(qtsp.InputError, match=r"exact takes at most 250 .* can take it: anneal"):
        qtsp.solve(random_points(251), "exact")


@pytest.mark.parametrize(
    ("written", "canonical"),
    [
        ("CIF + M15", "cif+glass"),
        ("chcl(C=10, gamma=30.0)+m20(passes=2)", "chcl(gamma=30,c=10)+glass(k=20,passes=2)"),
        (
            "nn+lens(iterations=1e+3,gamma=20,choice=Random)",
            "nn+lens(iterations=1000,choice=random)",
        ),
    ],
)
def test_pipelines_have_one_spelling(written, canonical):
    assert parse(written).text == canonical == parse(canonical).text


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("cif+2otp", "did you mean '2opt'"),
        ("chl(gama=3)", "did you mean 'gamma'"),
        ("chl(gamma=200)", "from 0 to 180"),
        ("chc(c=2.5)", "whole number"),
        ("lpp(rho=nan)", "from 0 to 1"),
        ("2opt", "put a construction first"),
        ("cif+nn", "can only come first"),
        ("cif+", "cannot read"),
        ("cif+m15(k=3)", "each parameter once"),
        ("anneal(iterations=5,seconds=1)", "not both"),
    ],
)
def test_a_bad_pipeline_names_the_cure(written, message):
    with pytest.raises(qtsp.InputError, match=message):
        parse(written)
