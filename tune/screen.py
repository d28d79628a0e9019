"""Lay a study's answer out for one screen of a terminal."""

import re
import shlex

from qtsp.io.formatting import WRITERS, Row
from qtsp.pipelines.solve_command import store_command
from storage.analysis.curves.standings import verdicts
from storage.answers import words as answer
from storage.answers.advice import in_words
from storage.report.overview import TABLE_CAPTION, standings_table
from storage.surrogate.sizes import is_a_mixture
from tune.planning.plan import StudyPlan
from tune.result import TuneResult, explanation_of, yardstick_of

WIDTH = 100
INDENT = "   "  # of a continued line
AMPLE = 2.5  # times the best pipeline's time, which the printed command allows


def screen_of(result: TuneResult, plan: StudyPlan, store: str) -> str:
    sections = (
        _comparison(result, plan, store) if result.contenders else _answer(result, plan, store)
    )
    return "\n" + "\n\n".join("\n".join(lines) for lines in sections if lines)


def _comparison(result: TuneResult, plan: StudyPlan, store: str) -> list[list[str]]:
    heading = f"Who is best on {len(plan.test)} test instances, after tuning on {len(plan.train)}"
    spent = [
        f"{name} had {own.trials} trial(s) and {own.cpu_seconds:.1f} CPU seconds"
        for name, own in result.contenders.items()
    ]
    report = shlex.join(["qtsp", "report", "--store", store, f"--study={plan.spec.name}"])
    return [
        [heading, *_wrapped(*verdicts(result.standings) or ["No contender qualifies."])],
        *_standings(result, list(result.contenders)),
        _wrapped(f"{TABLE_CAPTION} In tuning, {'; '.join(spent)}."),
        ["The tuned pipelines are in --json. For the figure and the tables:", report],
    ]


def _standings(result: TuneResult, names: list[str]) -> list[list[str]]:
    """Lay the contenders out in one table, or in as many as the screen's width needs."""
    if not result.standings:
        return []
    lines = _table(standings_table(result.standings, names))
    if len(names) == 1 or max(map(len, lines)) <= WIDTH:
        return [lines]
    half = (len(names) + 1) // 2
    return _standings(result, names[:half]) + _standings(result, names[half:])


def _answer(result: TuneResult, plan: StudyPlan, store: str) -> list[list[str]]:
    heading = f"What to run, after {result.trials} trials and {result.cpu_seconds:.1f} CPU seconds"
    if not result.shortlist:
        return [["There is no advice, as no member of the front finished every test instance."]]
    return [
        [heading, *_advice(result, plan)],
        _figures(result, plan),
        _wrapped(*yardstick_of(result)),
        _wrapped(*explanation_of(result)),
        _next_steps(result, plan, store),
    ]


def _advice(result: TuneResult, plan: StudyPlan) -> list[str]:
    if plan.target.is_single:
        lines = [in_words(row) for row in result.shortlist]
    else:
        lines = answer.shortlist_lines(result.shortlist, result.by_size)
    if not plan.test:
        lines.append("These instances chose the pipelines too, so the gains flatter. Add a [test].")
    return _wrapped(*lines)


def _figures(result: TuneResult, plan: StudyPlan) -> list[str]:
    if not plan.target.is_single:
        caption = answer.size_table_caption(result.by_size, bool(plan.test))
        return [caption, *_table(answer.size_table(result.shortlist, result.by_size))]
    lines = _table(answer.beside_defaults(result.front[-1], result.defaults))
    if is_a_mixture(sizes := [instance.n for instance in plan.train]):
        lines += _wrapped(
            f"These are means over {min(sizes):,} to {max(sizes):,} points. For one size, ask "
            "`qtsp pareto --n`, or tune on that size."
        )
    return lines


def _next_steps(result: TuneResult, plan: StudyPlan, store: str) -> list[str]:
    if plan.target.is_single:
        return ["To run it, put your instance in place of FILE:", result.command or ""]
    seconds = float(f"{AMPLE * max(row['seconds'] for row in result.by_size):.1g}")
    return [
        "The whole front is in --json, and in `qtsp pareto --n N` for any size. To have the choice",
        "made for you, put your instance in place of FILE, and give your time:",
        store_command("FILE", store, max(seconds, 0.01), plan.solve_options),
    ]


def _wrapped(*paragraphs: str) -> list[str]:
    """Break lines at spaces, and a pipeline that no line can hold also after its commas."""
    lines = []
    for paragraph in paragraphs:
        lines.append("")
        for word in re.findall(r"\S+\s*", paragraph):
            is_long = len(INDENT + word) > WIDTH
            for piece in re.split(r"(?<=,)", word) if is_long else [word]:
                if len(lines[-1] + piece.rstrip()) > WIDTH:
                    lines.append(INDENT)
                lines[-1] += piece
    return [line.rstrip() for line in lines]


def _table(rows: list[Row]) -> list[str]:
    return WRITERS["table"](list(rows[0]), rows).splitlines()
