"""Show a study: its answer, what to run, how it went, and what the parameters do."""

from qtsp.io.formatting import Row
from storage.analysis.by_size.forecast import span_text
from storage.analysis.curves.methods import method_curves
from storage.analysis.loading import load_results
from storage.analysis.studies import reported_point, trial_table
from storage.answers.contest import ContestAnswer, answer_of
from storage.answers.study import StudyAnswer
from storage.answers.words import blocks_of
from storage.catalog.notes import caveats
from storage.catalog.status import failures
from storage.files.quoting import among
from storage.files.sql import Database
from storage.report import budget_charts, study_charts
from storage.report.overview import overview_of
from storage.report.size_map import map_of_answer
from tune.dashboard.links import Link, Scope, address


def study(database: Database, name: str) -> Row:
    scope = Scope(study=(name,))
    answer = answer_of(scope.of(database))
    page = {
        "answer": answer,
        "blocks": blocks_of(answer),
        "caveats": caveats(answer.database) + answer.notes,
        "failures": scope.linked(failures(answer.database)),
    }
    if isinstance(answer, ContestAnswer):
        return page | _of_contenders(answer, scope)
    return page | _of_one_space(answer, scope)


def choices_at(answer: StudyAnswer | ContestAnswer, n: int) -> list[Row]:
    """Describe what to run on n points, quickest first."""
    scope = Scope(study=(answer.name,))
    owners = list(answer.contenders.values()) if isinstance(answer, ContestAnswer) else [answer]
    baselines = {row["pipeline"]: row["default"] for own in owners for row in own.shortlist}
    return [
        {
            "seconds": option.needs,
            "pipeline": option.pipeline,
            "facts": f"ratio {option.ratio:.4f} in {option.seconds:.3g} s, {answer.basis_at(n)}",
            "command": owners[0].command_for(option.pipeline),
            "runs": scope.runs(option.pipeline),
            "compare": scope.address(
                "compare", a=option.pipeline, b=baselines.get(option.pipeline)
            ),
        }
        for option in answer.options_at(n)
    ]


def _of_contenders(answer: ContestAnswer, scope: Scope) -> Row:
    table = [
        {
            "contender": Link(contender, address("studies", own.name)),
            "trials": len(own.trials),
            "runs": sum(row["instances"] for row in own.trials),
            "CPU seconds": own.cpu_seconds,
            "on its front": len(own.front),
        }
        for contender, own in answer.contenders.items()
    ]
    overviews = [overview_of(answer.database, each, link=scope.runs) for each in answer.curves]
    return {"contenders": table, "overviews": overviews}


def _of_one_space(answer: StudyAnswer, scope: Scope) -> Row:
    if not (rated := [row for row in answer.trials if row["ratio"]]):
        return {}
    database = answer.database
    tested = load_results(database, None, among("problem_id", answer.call["held_out"]))
    # A contender's curve is on the page of the whole study.
    curves = [] if answer.call["parent"] else filter(None, map(method_curves, tested))
    sizes = answer.train_sizes
    return {
        "overviews": [overview_of(database, each, link=scope.runs) for each in curves],
        "front_chart": study_charts.front_chart(rated, scope.runs),
        "size_map": map_of_answer(answer),
        "sizes": span_text(sizes[0], sizes[-1]) if answer.is_mixed else None,
        "front": scope.linked(_table(answer.front)),
        "defaults": scope.linked(_table(answer.defaults)),
        "course": [budget_charts.growth_chart(answer), budget_charts.budget_chart(answer.trials)],
        "effects": budget_charts.effect_charts(answer),
        "importance": study_charts.importance_chart(answer),
    }


def _table(trials: list[Row]) -> list[Row]:
    return trial_table(sorted(trials, key=lambda row: reported_point(row).ratio))
