"""Lay a study's answer out for one screen of a terminal."""

import re
import shlex

from qtsp.io.formatting import WRITERS, Row
from qtsp.pipelines.solve_command import store_command
from storage.answers.contest import ContestAnswer
from storage.answers.study import StudyAnswer
from storage.answers.words import blocks_of

WIDTH = 100
INDENT = "   "  # of a continued line
STUB = 2  # columns, which each part of a divided table repeats
AMPLE = 2.5  # times the best pipeline's time, which the printed command allows


def screen_of(answer: StudyAnswer | ContestAnswer, store: str) -> str:
    sections = [_wrapped(*block.lines) + _table(block.table) for block in blocks_of(answer)]
    sections.append(_next_steps(answer, store))
    return "\n" + "\n\n".join("\n".join(lines) for lines in sections if lines)


def _next_steps(answer: StudyAnswer | ContestAnswer, store: str) -> list[str]:
    if isinstance(answer, ContestAnswer):
        report = shlex.join(["qtsp", "report", "--store", store, f"--study={answer.name}"])
        return ["The tuned pipelines are in --json. For the figure and the tables:", report]
    if not answer.best:
        return []
    if answer.is_single:
        command = answer.command_for(answer.best)
        return ["To run it, put your instance in place of FILE:", command or ""]
    seconds = float(f"{AMPLE * max(row['seconds'] for row in answer.by_size):.1g}")
    return [
        "The whole front is in --json. `qtsp pareto --study NAME --n N` answers for any size. To",
        "have the choice made for you, put your instance in place of FILE, and give your time:",
        store_command("FILE", store, answer.name, max(seconds, 0.01), answer.solve_options),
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


def _table(rows: list[Row], columns: list[str] | None = None) -> list[str]:
    """Lay a table out, in as many parts as the screen's width needs."""
    if not rows:
        return []
    stub, rest = list(rows[0])[:STUB], columns or list(rows[0])[STUB:]
    lines = WRITERS["table"](stub + rest, rows).splitlines()
    if len(rest) <= 1 or max(map(len, lines)) <= WIDTH:
        return lines
    half = (len(rest) + 1) // 2
    return [*_table(rows, rest[:half]), "", *_table(rows, rest[half:])]
