import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import storage
from storage.statistics import hypervolume
from tests.helpers import cli, rows
from tests.storage.rows import fill, run


def summary(store, *columns):
    return {
        row["pipeline"]: tuple(row[c] for c in columns) for row in storage.open(store).summary()
    }


def test_means_and_the_front(store):
    costs = {"cif": (10, 40, 1), "cif+2opt": (10, 10, 5), "nn": (30, 30, 2)}
    fill(
        store,
        [run(p, i, c[k], c[2] * (1 + 2 * k)) for p, c in costs.items() for k, i in enumerate("ab")],
    )
    assert summary(store, "ratio", "seconds", "pareto") == {
        "cif+2opt": (pytest.approx(1), 10, True),
        "cif": (pytest.approx(2), 2, True),
        "nn": (pytest.approx(3), 4, False),
    }
    answer = cli("pareto", "--store", store, "--max-seconds", 3, "--format", "json")
    assert [row["pipeline"] for row in json.loads(answer.out)] == ["cif"]
    matrix = cli("summary", "--store", store, "--by", "matrix", "--format", "latex").out
    assert "cif          & 2.0000 & 1.0000" in matrix
    assert storage.open(store).by_size(value="seconds")[0]["n=10"] == 2


def test_pipelines_are_ranked_on_the_instances_that_all_finished(store):
    fill(
        store,
        [
            run("a", "easy", 20),
            run("a", "hard", None),
            run("b", "easy", 10),
            run("b", "hard", 90),
            run("c", "easy", None),
        ],
    )
    assert summary(store, "ratio", "instances", "failed") == {
        "b": (pytest.approx(1), 1, 0),
        "a": (pytest.approx(2), 1, 1),
        "c": (None, 0, 1),
    }


def test_a_studys_stopped_trials_do_not_shrink_the_ranking(store):
    whole = [run("whole", instance, 20, origin="study") for instance in "abc"]
    fill(store, whole + [run(f"stopped{i}", "a", 30, origin="study") for i in range(9)])
    assert summary(store, "instances")["whole"] == (3,)


def test_kinds_of_reference_never_mix(store):
    fill(store, [run("a", "one", 20)])
    fill(store, [run("a", "two", 20)], 20.0, "optimum")
    found = [(row["reference"], round(row["ratio"], 9)) for row in storage.open(store).summary()]
    assert found == [("lp", 2), ("optimum", 1)]


def test_a_reference_that_is_not_positive_gives_no_ratio(store):
    fill(store, [run("a", "one", 20)], 0.0)
    assert rows(store, "SELECT ratio FROM runs") == [{"ratio": None}]
    assert storage.open(store).pareto() == []


def test_a_run_counts_once(store):
    fill(store, [run("a", "one", 50, key="old version")])
    fill(store, [run("a", "one", 20), run("a", "one", 90, status="timeout", time_limit=1.0)])
    assert [row["cost"] for row in rows(store, "SELECT cost FROM runs ORDER BY 1")] == [20, 90]
    assert summary(store, "ratio", "runs") == {"a": (pytest.approx(2), 1)}


def test_compare_pairs_instances(store):
    ours = [run("cif+glass", str(i), cost) for i, cost in enumerate([5, 5, 5, 5, 5, 5, 10, 11, 1])]
    fill(store, ours + [run("cif", str(i), 10) for i in range(8)])
    (found,) = storage.open(store).compare("CIF+m15", "cif")
    assert [found[name] for name in ("instances", "wins", "ties", "losses")] == [8, 6, 1, 1]
    assert found["low"] < found["cost_ratio"] == pytest.approx((0.5**6 * 1.1) ** (1 / 8))
    assert found["high"] < 1 and found["wilcoxon_p"] == pytest.approx(4 / 128)
    assert "did you mean 'cif'" in cli("compare", "cif", "ciff", "--store", store).err


def test_hypervolume_is_on_log_seconds():
    assert hypervolume([(1.5, 0.1), (1.0, 10.0)], (2.0, 100.0)) == pytest.approx(0.5 * 2 + 1)


@given(
    st.lists(
        st.tuples(*[st.integers(0, 2)] * 4, st.sampled_from([None, 11, 12, 15])),
        min_size=1,
        max_size=30,
    )
)
@settings(max_examples=12)
@pytest.mark.slow
def test_cells_are_what_plain_sql_makes_of_the_view(tmp_path_factory, drawn):
    store = tmp_path_factory.mktemp("cells")
    fill(
        store,
        [
            run(f"p{p}", f"i{i}", cost, cost, seed=seed, time_limit=limit)
            for p, i, seed, limit, cost in drawn
        ],
    )
    expected = rows(
        store,
        """
        SELECT pipeline, count(*) AS runs, count(*) - count(cost) AS failed FROM (
            FROM runs
            QUALIFY row_number() OVER (PARTITION BY problem_id, pipeline, seed ORDER BY cost) = 1)
        GROUP BY ALL ORDER BY ALL""",
    )
    summary = sorted(storage.open(store).summary(), key=lambda row: row["pipeline"])
    assert [{name: row[name] for name in expected[0]} for row in summary] == expected
