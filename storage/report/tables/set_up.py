"""Describe an experiment in a paragraph: instances, seeds, budgets, versions and hardware."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from qtsp.defaults import DEFAULT_SOLVER
from qtsp.io.formatting import Row, duration_text
from qtsp.pipelines.timeouts import GRACE
from storage.analysis.curves.panels import Curves
from storage.analysis.curves.standings import standings
from storage.catalog.calls import budgets_by_contender
from storage.files.quoting import among
from storage.files.sql import Database
from storage.report.chart import reference_name
from storage.report.tables.grid import seconds_text
from storage.statistics import ALPHA, INSTANCES_NEEDED

MAX_LISTED = 8
_LIBRARIES = {"qtsp": "qtsp", "python": "Python", "numba": "Numba", "highspy": "HiGHS"}
# This leaves out superseded rows as the view `runs` does, but needs no sort of all the others.
_FACTS = """
WITH repeated AS (
    SELECT hash(id) AS hashed, max(created) AS newest FROM latest_version_runs
    GROUP BY ALL HAVING min(created) < newest),
facts AS (
    SELECT DISTINCT pipeline, seed, seedless, time_limit, solver, cpu, versions, sweep_id, origin,
           scaled_seconds <> seconds AS scaled
    FROM with_references('latest_version_runs') AS runs
    ANTI JOIN repeated ON hash(id) = hashed AND created < newest
    WHERE {pipelines} AND {problems} AND ({where}
))
SELECT *, methods_in(pipeline) AS methods FROM facts
"""
_CUT_OFF = "SELECT count(*) FROM reference_values WHERE cut_off_at NOT NULL AND kind = ? AND {}"


def set_up_text(database: Database, curves: Curves, where: str | None) -> str:
    pipelines = set()
    for panel in curves.panels:
        pipelines |= {entry.pipeline for line in panel.lines.values() for entry in line}
        pipelines |= {entry.pipeline for entry in panel.finalists.values()}
        pipelines |= {each.pipeline for each in panel.unfinished.values() if each.pipeline}
    sql = _FACTS.format(
        pipelines=among("pipeline", pipelines),
        problems=among("problem_id", curves.problem_ids),
        where=where or "true",
    )
    runs = database.rows(sql)
    sentences = [
        *(_tuning(database, curves.study) if curves.study else ()),
        _tuned_pipelines(curves) if curves.study else "",
        _instances(curves, runs),
        f"Only runs that meet the condition {where} are counted." if where else "",
        _references(database, curves),
        f"{_seeds(curves, runs)}, and {_limits(database, runs)}.",
        _software(database, runs),
        _hardware(runs),
        _statistics(curves),
        _mishaps(curves),
    ]
    return " ".join(filter(None, sentences))


def _tuning(database: Database, study: Row) -> list[str]:
    details = study["details"]
    calls = study["contenders"]
    budgets = budgets_by_contender(calls)
    tuned = f"Each contender was tuned with a budget of {min(budgets.values())}"
    if len(set(budgets.values())) > 1:
        each = [f"{budget} for {name}" for name, budget in budgets.items()]
        tuned = f"The contenders were tuned with unequal budgets, {_listed(each, len(each))},"
    seconds = database.pairs("SELECT study, sum(cpu_seconds) FROM trials GROUP BY ALL")
    spent = [
        f"{seconds_text(seconds.get(call['name'], 0))} for {name}" for name, call in calls.items()
    ]
    samplers = _listed(sorted({call["details"]["sampler"] for call in calls.values()}))
    sentences = [
        f"{tuned} on the same {len(study['train'])} training instances (sampler: {samplers}).",
        f"The CPU seconds spent were {_listed(spent, len(spent))}.",
    ]
    low, high = details["target_seconds"] or (0, math.inf)
    if high < math.inf:
        span = (
            duration_text(high) if low == high else f"{duration_text(low)} to {duration_text(high)}"
        )
        sentences.append(f"They were tuned for runs of {span}.")
    sentences.append(
        "Within a given time, each runs the pipeline that the training runs found best, among "
        f"those whose mean time on the test instances of that size is at most {GRACE - 1:.0%} "
        "longer."
    )
    return sentences


def _tuned_pipelines(curves: Curves) -> str:
    """Name what the tables by instance show of each contender."""
    sizes = defaultdict(list)
    for name in curves.names:
        for panel in curves.panels:
            if entry := panel.finalists.get(name):
                sizes[name, entry.pipeline].append(panel.sizes.text)
    clauses = [
        f"{pipeline} for {name}" + f" on {_listed(own)} points" * (len(own) < len(curves.panels))
        for (name, pipeline), own in sizes.items()
    ]
    return f"Their best pipelines were {'; '.join(clauses)}." if clauses else ""


def _instances(curves: Curves, runs: list[Row]) -> str:
    results = curves.results
    numbers = [one for panel in curves.panels for one in panel.problems]
    sizes = sorted(set(results.problems["n"][numbers].tolist()))
    is_held_out = curves.study or results.problems["held_out"][numbers].all()
    noun = "instances" if len(numbers) > 1 else "instance"
    kind = f"test {noun}, unseen in tuning," if is_held_out else noun
    metric, angle_weight, is_path, is_directed, has_edges = results.kind
    weight = "" if angle_weight is None else f" with angle weight {angle_weight:g}"
    tables = f"{'directed' if is_directed else 'symmetric'} cost tables"
    costs = tables if metric == "table" else f"the {metric} metric{weight}"
    costs += ", for paths" if is_path else ""
    costs += ", with allowed or fixed edges" if has_edges else ""
    words = f"The results are on {len(numbers)} {kind} of {_listed(sizes)} points, under {costs}."
    if not is_held_out and all(run["origin"] == "study" for run in runs):
        words += " The pipelines were tuned on these same instances, which flatters them."
    return words


def _references(database: Database, curves: Curves) -> str:
    kind = curves.results.reference_kind
    source = f" in {kind.removeprefix('file:')}" if kind.startswith("file:") else ""
    words = (
        f"A ratio is a tour's cost over the instance's {reference_name(kind)}{source}, and means "
        "of ratios are geometric."
    )
    [count] = database.column(_CUT_OFF.format(among("problem_id", curves.problem_ids)), kind)
    return words + f" {count} of those bounds met their time limit, and are weaker." * bool(count)


def _seed_counts(curves: Curves, pipelines: set[str]) -> list[int]:
    """Return the numbers of seeds with which some pipelines ran on the panels' instances."""
    cells = curves.results.cells
    is_chosen = np.array([name in pipelines for name in curves.results.pipelines])
    problems = np.concatenate([panel.problems for panel in curves.panels])
    counts = cells["runs"][is_chosen[cells["pipeline"]] & np.isin(cells["problem"], problems)]
    return np.flatnonzero(np.bincount(counts)).tolist()


def _seeds(curves: Curves, runs: list[Row]) -> str:
    random = [run for run in runs if not run["seedless"]]
    if not random:
        return "No method is random, so each ran once on each instance"
    seeds = _distinct(random, "seed")
    counts = _seed_counts(curves, {run["pipeline"] for run in random})
    who = "Each method" if len(random) == len(runs) else "Each random method"
    if counts == [len(seeds)] == [1]:
        whose = "" if len(random) == len(runs) else " the random ones"
        return f"Each method ran once on each instance,{whose} with seed {seeds[0]}"
    if counts == [len(seeds)]:
        is_listed = len(seeds) <= MAX_LISTED or seeds[-1] - seeds[0] == len(seeds) - 1
        which = _listed(seeds) if is_listed else f"between {seeds[0]} and {seeds[-1]}"
        words = f"with {len(seeds)} seeds ({which}) on each instance"
    else:
        span = f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)
        words = f"with {span} seed(s) on each instance, which were not the same for all"
    return f"{who} ran {words}" + ", and each other one once" * (len(random) < len(runs))


def _limits(database: Database, runs: list[Row]) -> str:
    """Give studies' own limits, within which all the runs that they reused also ended."""
    calls = database.selection.calls if database.selection else []
    studies = [call["details"] for call in calls if call["origin"] == "study"]
    are_studies = calls and sum("time_limit" in each for each in studies) == len(calls)
    limited = studies if are_studies else runs
    limits = " or ".join(map(duration_text, _distinct(limited, "time_limit")))
    if not limits:
        return "runs had no time limit"
    if all(each.get("stops_at_limit") for each in limited):
        return f"each run was given {limits}, after which its best tour counted"
    if not all(each["time_limit"] for each in limited):
        return f"some runs had a time limit of {limits} and the others none"
    return f"a run's time limit was {limits}"


def _software(database: Database, runs: list[Row]) -> str:
    stored = [json.loads(text) for text in _distinct(runs, "versions")]
    libraries = [
        f"{name} {'/'.join(numbers)}"
        for key, name in _LIBRARIES.items()
        if (numbers := sorted({versions[key] for versions in stored if key in versions}))
    ]
    used = {(name, run["sweep_id"]) for run in runs for name in run["methods"]}
    several = database.tagged_methods()
    methods = [
        f"{name} {one.label}" + (f" (in {_listed(one.experiments)})" if name in several else "")
        for name, versions in database.versions().of_method.items()
        for one in versions
        if any((name, call) in used for call in one.calls)
    ]
    sentence = f"The software was {_listed(libraries)}." if libraries else ""
    if set(solvers := _distinct(runs, "solver")) - {DEFAULT_SOLVER}:
        sentence += f" Methods that need a solver used {_listed(solvers)}."
    if methods:
        sentence += f" The methods' versions were {_listed(methods, len(methods))}."
    return sentence.strip()


def _hardware(runs: list[Row]) -> str:
    cpus = _distinct(runs, "cpu")
    where = f" on {_listed(cpus)}" if cpus else ""
    scaled = ", scaled to the speed of one node" if any(run["scaled"] for run in runs) else ""
    return f"Times are mean CPU seconds{where}{scaled}, without qtsp's own reading and compiling."


def _statistics(curves: Curves) -> str:
    """Describe the intervals and the tests, if the tables have any."""
    rows = standings(curves)
    has_intervals = any(row["ratio_low"] for row in rows)
    words = "Intervals are 95% t intervals over the instances." * has_intervals
    if all(row["holm_p"] is None for row in rows):
        return words
    words += (
        " A method is tied with the best if a paired t-test does not tell them apart at the "
        f"{ALPHA:.0%} level; p is corrected by Bonferroni's method for all pairs within each "
        f"size{' and time' if curves.study else ''}, ranked or not, and is never below the chance "
        "that all differences have one sign."
    )
    contested = [panel for panel in curves.panels if len(panel.finalists) > 1]
    if any(len(panel.problems) < INSTANCES_NEEDED for panel in contested):
        words += f" With fewer than {INSTANCES_NEEDED} instances of a size, all of them are tied."
    return words.strip()


def _mishaps(curves: Curves) -> str:
    sentences = []
    if unfinished := curves.unfinished_words():
        rule = "all its runs gave a tour" + " and it kept the time" * bool(curves.study)
        sentences.append(f"A method is ranked only where {rule}: {'; '.join(unfinished)}.")
    timeouts = Counter[str]()
    for panel in curves.panels:
        timeouts.update({name: entry.timeouts for name, entry in panel.finalists.items()})
    if late := [f"{count} of {name}" for name, count in timeouts.items() if count]:
        sentences.append(
            f"Runs that met the time limit count with their best tour: {_listed(late, len(late))}."
        )
    return " ".join(sentences)


def _distinct(runs: list[Row], column: str) -> list:
    return sorted({run[column] for run in runs if run[column] is not None})


def _listed(items: Iterable[object], most: int = MAX_LISTED) -> str:
    """Join items as in a sentence. Of very many, give the first and the last."""
    texts: Sequence[str] = [str(item) for item in items]
    if len(texts) > most:
        return f"{texts[0]} to {texts[-1]}"
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))
