"""Limits come first: each of these ends in one message or a result, under a 2 GB cap."""

import resource

import pytest

import sweeps
from tests.helpers import cli, finish, small_sweep, start, write

GRID = f"""construct = {[f"chl(gamma={k / 100})" for k in range(4000)]}
improve = {[f"lens(iterations={k})" for k in range(4000)]}"""
MANY = "pipelines = 'nn'\ninstances.generate = { sizes = [10000], count = 90000 }\n"
CASES = {
    "a grid": ("sweep", f"instances.generate.sizes = 9\n[[grid]]\n{GRID}", "16,000,000 pipelines"),
    "a space": ("tune", f"train.generate.sizes = 9\n[space]\n{GRID}", "16,000,000 pipelines"),
    "counted": ("sweep --dry-run", MANY + "reference = 'best'", "90000 to run"),
    "unfit": ("sweep", MANY, "the LP is solved for at most"),
    "too many": ("sweep", MANY + "reference = 'best'", "split the sweep"),
    "arrays": ("sweep", "seeds = " + "[" * 5000 + "]" * 5000, "nested more than"),
    "keys": ("sweep", "a." * 5000 + "a = 1", "nested more than"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("command", "spec", "words"), CASES.values(), ids=CASES)
def test_a_huge_spec_is_counted_before_it_is_expanded(tmp_path, store, command, spec, words):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    arguments = *command.split(), write(tmp_path / "s.toml", spec), "--store", store
    code, out, err = finish(start(*arguments, preexec_fn=cap))
    assert words in out + err and len((out + err).splitlines()) == 1
    assert code == (0 if "--dry-run" in command else 2)


def test_a_dry_run_still_finds_what_is_stored(tmp_path, store):
    sweeps.run(small_sweep(), store, inline=True)
    text = "pipelines = 'cif'\ninstances.generate = { sizes = [12, 16], count = 50 }"
    out = cli("sweep", write(tmp_path / "s.toml", text), "--store", store, "--dry-run").out
    assert "100 runs" in out and "4 stored, 96 to run" in out
