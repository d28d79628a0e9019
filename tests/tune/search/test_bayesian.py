"""The parts of the Bayesian search, each alone, against closed forms."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

import qtsp
from storage.surrogate import gp
from storage.surrogate.covariance import AdditiveKernel, Inputs, noise_correlation
from storage.surrogate.design import EncodedConfigs
from storage.surrogate.objectives import RATIO
from storage.surrogate.sizes import SizeBands
from sweeps.specs.spec import Grid
from tune.search.bayesian.acquisition import ValueOfInformation, challengers
from tune.search.bayesian.budget import OVERSHOOT, BudgetTracker
from tune.search.bayesian.candidates import Candidates
from tune.search.bayesian.front import winners_curse
from tune.search.scenario import Scenario
from tune.search.space import Space

SPACE = Space(Grid.model_validate({"construct": ["nnl", "chl"]}), qtsp.methods())


def test_the_posterior_is_that_of_gaussian_process_regression():
    """One instance has no instance effects, and the first fit has the prior's variances."""
    rng = np.random.default_rng(1)
    templates = np.arange(12) % 2
    positions = np.where(
        SPACE.uses[templates], rng.random((12, len(SPACE.hyperparameters))), np.nan
    )
    configs = EncodedConfigs(templates, positions)
    seen = np.arange(8)
    values = rng.normal(0.2, 0.05, 8)
    kernel = AdditiveKernel(SPACE.design)
    bands = SizeBands([50], 1)
    process = gp.GaussianProcess(kernel, RATIO, bands)
    process.fit(gp.Observations(configs.take(seen), seen, np.zeros(8, int), values))
    posterior = process.posterior(configs, np.append(seen, [-1] * 4), bands.at([50]))

    features = kernel.features(configs, np.arange(12), np.ones(2))
    inputs = Inputs(features, np.arange(12), bands.at([50] * 12))
    prior = kernel.covariance(inputs, inputs, RATIO.variances(len(SPACE.hyperparameters)))
    prior += (gp.FLAT * RATIO.stages.construction) ** 2
    noise = RATIO.noise**2 * noise_correlation(inputs.take(seen))
    gain = prior[:, :8] @ np.linalg.inv(prior[:8, :8] + noise)
    level = np.median(values)
    covariance = prior - gain @ prior[:8]
    assert posterior.mean == pytest.approx(level + gain @ (values - level))
    assert posterior.variance == pytest.approx(covariance.diagonal())
    assert posterior.covariance(np.arange(12)) == pytest.approx(covariance, abs=1e-8)


def independent(means, deviations, noise=0.01):
    """Return a posterior in which the pipelines have nothing in common."""
    variance = np.square(np.broadcast_to(deviations, len(means)))
    return SimpleNamespace(
        mean=np.array(means, float),
        variance=variance,
        noise=np.full(len(means), noise**2),
        covariance=lambda rows: np.diag(variance[rows]),
        sampling_covariance=lambda rows: np.diag(variance[rows]),
        noise_correlation=lambda rows: np.eye(len(rows)),
    )


def prediction(ratios, deviations):
    times = independent(1e-3 * np.arange(len(ratios)), 1e-6)
    return SimpleNamespace(ratio=independent(ratios, deviations), time=times)


def test_a_run_is_worth_most_where_the_choice_is_open():
    known = prediction([0.10, 0.11, 0.50], [0.001, 0.03, 0.03])
    incumbents, rows = challengers(known, np.ones(3, bool))
    assert (incumbents.tolist(), rows.tolist()) == ([0], [0, 1])
    acquisition = ValueOfInformation(known, np.arange(3), np.ones(3), np.random.default_rng(1))
    one_run = acquisition.value(np.ones(3))
    assert one_run[1] > 100 * one_run[0] > one_run[2] == pytest.approx(0)
    # The share of the variance that n runs remove is σ² / (σ² + noise² / n).
    more = acquisition.value(np.full(3, 4))[1] / one_run[1]
    assert more == pytest.approx((0.03**2 + 0.01**2) / (0.03**2 + 0.01**2 / 4), rel=1e-3)
    acquisition.condition_on_pending(1, 1)
    left = 1 / (1 / 0.03**2 + 1 / 0.01**2)
    expected = (left**2 / (left + 0.01**2)) / (0.03**4 / (0.03**2 + 0.01**2))
    assert acquisition.value(np.ones(3))[1] / one_run[1] == pytest.approx(expected, rel=1e-3)


def test_the_winners_curse_of_two_equals_is_the_mean_of_their_lesser_noise():
    curse = winners_curse(prediction([0.1, 0.1], 0.02), np.arange(2))
    # The quicker is always picked within its own time, and the lesser of two is σ/√π too low.
    assert curse == pytest.approx([0.02 / math.sqrt(math.pi) / 2] * 2, rel=0.2)


def test_runs_in_flight_count_against_a_budget_of_time():
    budget = BudgetTracker(Scenario(sizes=[50] * 8, cpu_seconds=100))
    assert budget.longest_run == 10
    budget.add_past(runs=5, seconds=90)
    budget.start_run(expected_seconds=8)
    assert budget.share == pytest.approx(0.98)
    assert budget.longest_run == pytest.approx(2 + 100 * OVERSHOOT)
    assert not budget.round_is_full(runs=1, seconds=0.1)
    budget.finish_run(expected_seconds=8, seconds=10)
    assert budget.share == 1 and budget.round_is_full(runs=0, seconds=0)


@pytest.mark.parametrize(("instances", "runs_each"), [(2, 2), (8, 4), (40, 10), (400, 16)])
def test_a_budget_of_trials_also_buys_runs(instances, runs_each):
    budget = BudgetTracker(Scenario(sizes=[50] * instances, trials=100))
    assert 0 < budget.trials_due() < 10
    budget.add_past(runs=70 * runs_each, seconds=1)
    assert budget.run_share == pytest.approx(0.7) and budget.trials_due() == 100


def test_candidates_are_new_and_lie_on_a_grid_that_is_refined():
    candidates = Candidates(SPACE, np.random.default_rng(1))
    pipelines = []
    while len((drawn := candidates.draw(None)).templates):
        pipelines += [SPACE.at(*config).pipeline.text for config in zip(*drawn, strict=True)]
        candidates.exclude(drawn)
    assert len(set(pipelines)) == len(pipelines) == 2 * 17
    assert candidates.refine() and len(candidates.draw(None).templates)
