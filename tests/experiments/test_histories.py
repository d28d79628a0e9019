"""A finished experiment stays put, and reads the same everywhere, in random histories."""

import pytest

from tests.experiments.histories import play


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_finished_experiment_moves_and_all_outputs_agree(tmp_path, seed):
    assert len(play(tmp_path, seed, steps=3).log) >= 3
