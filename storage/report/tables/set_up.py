"""Describe an experiment in a paragraph: instances, seeds, budgets, versions and hardware."""

import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence

from qtsp.io.formatting import Row, duration_text
from qtsp.pipelines.timeouts import GRACE
from storage.analysis.curves.panels import Curves
from storage.catalog.calls import budgets_by_contender
from storage.catalog.selections import the_study
from storage.files.quoting import among
from storage.files.sql import Database
from storage.report.chart import reference_name
from storage.statistics import ALPHA, INSTANCES_NEEDED

MAX_LISTED = 8
_LIBRARIES = {"qtsp": "qtsp", "python": "Python", "numba": "Numba", "highspy": "HiGHS"}
_FACTS = """
SELECT DISTINCT seed, seedless, time_limit, cpu, versions, sweep_id,
       scaled_seconds <> seconds AS scaled, methods_in(pipeline) AS methods
FROM runs WHERE {pipelines} AND {problems} AND ({where}
)
"""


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
        _instances(curves),
        _seeds_and_limits(runs, the_study(database)),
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
    spent = [f"{seconds.get(call['name'], 0):.1f} for {name}" for name, call in calls.items()]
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


def _instances(curves: Curves) -> str:
    results = curves.results
    numbers = [one for panel in curves.panels for one in panel.problems]
    sizes = sorted(set(results.problems["n"][numbers].tolist()))
    is_held_out = curves.study or results.problems["held_out"][numbers].all()
    noun = "instances" if len(numbers) > 1 else "instance"
    kind = f"test {noun}, unseen in tuning," if is_held_out else noun
    metric, angle_weight, is_path, is_directed = results.kind
    weight = "" if angle_weight is None else f" with angle weight {angle_weight:g}"
    tables = f"{'directed' if is_directed else 'symmetric'} cost tables"
    costs = tables if metric == "table" else f"the {metric} metric{weight}"
    costs += ", for paths" if is_path else ""
    return (
        f"The results are on {len(numbers)} {kind} of {_listed(sizes)} points, "
        f"under {costs}. A ratio is a tour's cost over the instance's "
        f"{reference_name(results.reference_kind)}, and means of ratios are geometric."
    )


def _seeds_and_limits(runs: list[Row], study: Row | None) -> str:
    """Give a study's own limit, within which all the runs that it reused also ended."""
    seeds = _distinct([run for run in runs if not run["seedless"]], "seed")
    if not seeds:
        seed = min(_distinct(runs, "seed"))
        words = f"Each method ran once on each instance, with seed {seed}, though none is random"
    elif len(seeds) == 1:
        words = f"Random methods ran once on each instance, with seed {seeds[0]}"
    else:
        words = f"Random methods ran with {len(seeds)} seeds ({_listed(seeds)}), which are averaged"
    limited = [study["details"]] if study and "time_limit" in study["details"] else runs
    limits = [duration_text(limit) for limit in _distinct(limited, "time_limit")]
    limit = f"a run's time limit was {' or '.join(limits)}" if limits else "runs had no time limit"
    if study and study["details"].get("stops_at_limit"):
        limit = f"each run was given {limits[0]}, after which its best tour counted"
    return f"{words}, and {limit}."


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
    if methods:
        sentence += f" The methods' versions were {_listed(methods, len(methods))}."
    return sentence.strip()


def _hardware(runs: list[Row]) -> str:
    cpus = _distinct(runs, "cpu")
    where = f" on {_listed(cpus)}" if cpus else ""
    scaled = ", scaled to the speed of one node" if any(run["scaled"] for run in runs) else ""
    return f"Times are mean CPU seconds{where}{scaled}, without reading and compiling."


def _statistics(curves: Curves) -> str:
    words = (
        "Intervals are 95% t intervals over the instances. Bold marks the best, and those that a "
        f"paired t-test does not tell from it at the {ALPHA:.0%} level; p is corrected by "
        f"Bonferroni's method for all pairs within each size{' and time' if curves.study else ''}, "
        "ranked or not, and is never below the chance that all differences have one sign."
    )
    contested = [panel for panel in curves.panels if len(panel.finalists) > 1]
    if any(len(panel.problems) < INSTANCES_NEEDED for panel in contested):
        words += f" With fewer than {INSTANCES_NEEDED} instances of a size, all of them are tied."
    return words


def _mishaps(curves: Curves) -> str:
    sentences = []
    if unfinished := curves.unfinished_words():
        sentences.append(
            f"A method is ranked only where it finished in time: {'; '.join(unfinished)}."
        )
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
