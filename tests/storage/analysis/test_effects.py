import numpy as np
import pytest

from storage.analysis.effects import effects


def test_an_effect_is_found_although_trials_met_different_instances():
    rng = np.random.default_rng(1)
    trials = []
    runs = []
    for number, gamma in enumerate(np.linspace(10, 70, 30).tolist()):
        params = {"construct": "a", "improve": "none", "a.gamma": gamma, "a.idle": "xy"[number % 2]}
        trials.append({"pipeline": str(number), "ratio": 1, "params": params})
        for instance in range(5 + number):  # the later instances are harder
            log_ratio = 0.01 * instance + 0.1 * ((gamma - 40) / 30) ** 2 + rng.normal(0, 0.01)
            runs.append((str(number), str(instance), np.exp(log_ratio), 1.0))
    columns = dict(
        zip(
            ("pipeline", "problem_id", "ratio", "seconds"),
            map(np.array, zip(*runs, strict=True)),
            strict=True,
        )
    )
    found = effects(trials, columns, {"a.gamma": 40.0, "a.idle": "x"})
    on_ratio, on_time = found["a.gamma"]
    assert on_ratio.base == 40 and on_ratio.low[-1] < on_ratio.change[-1] < on_ratio.high[-1]
    assert on_ratio.change[-1] == pytest.approx(100 * np.expm1(0.1), abs=0.5)
    assert on_time.change[-1] == pytest.approx(0) and abs(found["a.idle"][0].change[1]) < 0.3


def test_what_the_regression_misses_is_not_taken_for_an_effect():
    shown = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        trials = []
        runs = []
        for number, (real, unread) in enumerate(rng.random((30, 2)).tolist()):
            params = {"construct": "a", "improve": "none", "a.real": real, "a.unread": unread}
            trials.append({"pipeline": str(number), "ratio": 1, "params": params})
            for instance in range(rng.integers(1, 25)):
                ratio, seconds = np.exp(0.2 * np.sin(12 * real) + rng.normal(0, 0.02, 2))
                runs.append((str(number), str(instance), ratio, seconds))
        names = ("pipeline", "problem_id", "ratio", "seconds")
        columns = dict(zip(names, map(np.array, zip(*runs, strict=True)), strict=True))
        found = effects(trials, columns, {"a.unread": 0.5})["a.unread"]
        shown += any(max(effect.low) > 0 or min(effect.high) < 0 for effect in found)
    assert shown <= 8


def test_a_parent_keeps_its_effect_beside_its_conditional_child():
    rng = np.random.default_rng(1)
    trials = []
    for number in range(60):
        params = {"m.on": True, "m.size": rng.random()} if number % 2 else {"m.on": False}
        log_ratio = 0.3 - 0.1 * params["m.on"] + rng.normal(0, 0.002)
        trials.append({"pipeline": str(number), "params": params, "ratio": np.exp(log_ratio)})
    runs = {name: np.array([row[name] for row in trials]) for name in ("pipeline", "ratio")}
    runs |= {"problem_id": np.zeros(60), "seconds": np.ones(60)}
    effect, _ = effects(trials, runs, {"m.on": False})["m.on"]
    assert effect.values == ["false", "true"] and -10 < effect.change[1] < -9
