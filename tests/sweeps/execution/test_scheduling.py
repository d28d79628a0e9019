"""The real executor and pool, on a simulated cluster."""

import pytest

from storage.states import RunStatus
from tests.sweeps.execution.simulation import simulate

RUNS = 60_000


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_workers_stay_busy_and_no_run_is_lost_while_nodes_fail_and_join(seed):
    tally = simulate(nodes=12, runs=RUNS, fault_every=9, seed=seed)
    assert tally.results == {(run, RunStatus.OK): 1 for run in range(RUNS)}
    assert tally.faults >= 5 and tally.busy >= 0.95
    for reason in ("a run hung there", "runs keep failing there", "other work holds the CPUs"):
        assert any(reason in trouble for trouble in tally.troubles), reason


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_a_hung_task_is_not_backed_up_on_a_bad_node_for_ever(seed):
    tally = simulate(nodes=4, runs=1500, fault_every=2, seed=seed, faults=["hangs", "fails"])
    assert tally.results == {(run, RunStatus.OK): 1 for run in range(1500)}


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_node_that_has_just_gone_bad_confirms_no_failure(seed):
    tally = simulate(nodes=5, runs=3000, fault_every=1, seed=seed, faults=["fails", "fails"])
    assert tally.results == {(run, RunStatus.OK): 1 for run in range(3000)}


def test_a_seed_decides_the_simulation():
    one, other = (simulate(nodes=3, runs=2000, fault_every=99, seed=5) for _ in range(2))
    assert one == other
