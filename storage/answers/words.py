"""Put a study's answer in words and small tables, which every screen and page lays out."""

from dataclasses import dataclass, field
from string import ascii_uppercase

from qtsp.io.formatting import Row, duration_text
from storage.analysis.curves.standings import Contest, verdicts
from storage.answers.advice import in_words, verdict
from storage.answers.contest import ContestAnswer
from storage.answers.rows import AblationRow
from storage.answers.study import StudyAnswer
from storage.result_rows import StandingRow
from storage.statistics import interval_text

SHOWN_DEFAULTS = 2  # beside a single answer
SHOWN_STEPS = 5  # of the ablation
SHOWN_STEPS_OF_A_FRONT = 2
MAX_NAME = 40  # characters of a pipeline in a table
SINGLE = "the answer"
NO_TRIAL = ("There is no advice, as no trial has finished.",)
NO_MEMBER = (
    "There is no advice, as no member of the front finished every test instance.",
    "Mend the cause and use --retry-failed, or give a new study such instances to train on.",
)
STANDINGS_CAPTION = (
    "The best has its ratio. Each other has how much dearer its tours are, and ≈ if no difference "
    "was shown. The paired 95% intervals hold for all pairs at once."
)


@dataclass
class Block:
    """Some lines of text, which a table may follow."""

    lines: list[str]
    table: list[Row] = field(default_factory=list)
    columns: list[str] = field(init=False)  # as a browser would put one named by a number first

    def __post_init__(self) -> None:
        self.columns = list(self.table[0]) if self.table else []


def blocks_of(answer: StudyAnswer | ContestAnswer) -> list[Block]:
    """Return the answer. Its first line is a heading."""
    blocks = _of_a_contest(answer) if isinstance(answer, ContestAnswer) else _of_a_study(answer)
    return [block for block in blocks if block.lines or block.table]


def letters_of(answer: StudyAnswer) -> dict[str, str]:
    pipelines = (row["pipeline"] for row in answer.shortlist)
    return dict(zip(pipelines, ascii_uppercase, strict=False))


def _of_a_contest(answer: ContestAnswer) -> list[Block]:
    call = answer.call
    if not answer.is_tested:
        return [
            Block(["No contender has finished the test instances, on which they are compared."])
        ]
    heading = (
        f"Who is best on {len(call['held_out'])} test instances, "
        f"after tuning on {len(call['train'])}"
    )
    spent = [
        f"{name} had {len(own.trials)} trial(s) and {own.cpu_seconds:.1f} CPU seconds"
        for name, own in answer.contenders.items()
    ]
    return [
        Block([heading, *verdicts(answer.contests)]),
        Block([], _standings_table(answer.contests, answer.details["contenders"])),
        Block([f"{STANDINGS_CAPTION} In tuning, {'; '.join(spent)}."]),
    ]


def _of_a_study(answer: StudyAnswer) -> list[Block]:
    if not answer.shortlist:
        return [Block(list(NO_MEMBER if answer.front else NO_TRIAL))]
    spent = f"{len(answer.trials)} trials and {answer.cpu_seconds:.1f} CPU seconds"
    yardstick = answer.details.get("yardstick")
    return [
        Block([f"What to run, after {spent}", *_advice(answer)]),
        *(_single_figures(answer) if answer.is_single else [_size_table(answer)]),
        Block([_yardstick_in_words(yardstick, _name_of(answer, yardstick["against"]))])
        if yardstick
        else Block([]),
        Block(_explanation(answer) + _undone(answer)),
    ]


def _advice(answer: StudyAnswer) -> list[str]:
    """Name each pipeline, with its gain over the defaults. At one size, give its span of time."""
    letters = letters_of(answer)
    lines = []
    for row in answer.shortlist:
        words = f"{row['pipeline']}: {verdict(row)}." if answer.is_by_size else in_words(row)
        lines.append(words if answer.is_single else f"{letters[row['pipeline']]}  {words}")
    if not answer.is_tested:
        cure = "The tests are still to come." if answer.call["held_out"] else "Add a [test]."
        lines.append(f"These instances chose the pipelines too, so the gains flatter. {cure}")
    return lines


def _size_table(answer: StudyAnswer) -> Block:
    """Give each size a row, and each pipeline a column of its times and ratios."""
    letters = letters_of(answer)
    table: dict[int, Row] = {}
    for row in answer.by_size:
        line = table.setdefault(row["n"], {"points": row["n"]} | dict.fromkeys(letters.values()))
        seconds = duration_text(float(f"{row['seconds']:.2g}"))
        line[letters[row["pipeline"]]] = f"{seconds}, {row['ratio']:.3f}"
    caption = f"Mean time and ratio, {answer.basis_at(answer.sizes[0])}:"
    if answer.is_by_size:
        caption = "Expected time and ratio. At your size, run the slowest that you have time for:"
    return Block([caption], list(table.values()))


def _single_figures(answer: StudyAnswer) -> list[Block]:
    [trial, *_] = (row for row in answer.judged(answer.front) if row["pipeline"] == answer.best)
    mixture = (
        f"These are means over {answer.train_sizes[0]:,} to {answer.train_sizes[-1]:,} points. "
        "For one size, ask `qtsp pareto --n`, or tune on that size."
    )
    table = _beside_defaults(trial, answer.judged(answer.defaults))
    return [Block([], table), Block([mixture] if answer.is_mixed else [])]


def _name_of(answer: StudyAnswer, pipeline: str) -> str:
    return SINGLE if len(answer.shortlist) == 1 else letters_of(answer).get(pipeline, pipeline)


def _beside_defaults(answer: Row, defaults: list[Row]) -> list[Row]:
    """Set a single answer beside the best defaults. Its text follows, and may fill a line."""
    others = [row for row in defaults if row["pipeline"] != answer["pipeline"]]
    others.sort(key=lambda row: row["test_ratio"] or row["estimated_ratio"] or row["ratio"])
    table: list[Row] = []
    for row in [answer, *others[:SHOWN_DEFAULTS]]:
        name = SINGLE if row is answer else _shortened(row["pipeline"])
        if answer["test_ratio"]:
            interval = interval_text(row["test_ratio_low"], row["test_ratio_high"])
            facts = {"test ratio": row["test_ratio"], "95% interval": interval}
            table.append({"pipeline": name, **facts, "seconds": row["test_seconds"]})
        else:
            facts = {"model's ratio": row["estimated_ratio"], "measured ratio": row["ratio"]}
            table.append(
                {"pipeline": name, **facts, "runs": row["instances"], "seconds": row["seconds"]}
            )
    return table


def _shortened(pipeline: str) -> str:
    return pipeline if len(pipeline) <= MAX_NAME else f"{pipeline[: MAX_NAME - 1]}…"


def _yardstick_in_words(row: Row, name: str) -> str:
    """Say how `anneal` fares beside the best pipeline, which is called `name`."""
    times = f"in {duration_text(row['seconds'])} against {duration_text(row['against_seconds'])}"
    where = f"{row['instances']} {'test' if row['held_out'] else 'training'} instance(s)"
    sign = 1 if row["gain"] >= 0 else -1
    low = row["gain_low"]
    high = row["gain_high"]
    if low is not None and high is not None:
        least, most = sorted((sign * low, sign * high))
        where = f"95% interval {least:.1%} to {most:.1%}, {where}"
    margin = f"{sign * row['gain']:.1%} {'better' if sign > 0 else 'worse'}"
    return f"Yardstick: the built-in {row['pipeline']} is {margin} than {name} ({where}), {times}."


def _explanation(answer: StudyAnswer) -> list[str]:
    """Say where the gain of the best pipeline comes from."""
    if not (ablation := answer.ablation):
        return []
    if any(round(row["share"] or 0, 2) > 1 for row in ablation):
        # Where steps offset each other, a share of what is left would overstate each of them.
        ablation = [{**row, "share": None} for row in ablation]
    best = ablation[-1]["pipeline"]
    steps = SHOWN_STEPS if len(answer.shortlist) == 1 else SHOWN_STEPS_OF_A_FRONT
    lines = [f"Where the gain of {_name_of(answer, best)} comes from, one change after another"]
    lines += [f"{number}. {_step_in_words(row)}" for number, row in enumerate(ablation[:steps], 1)]
    if rest := ablation[steps:]:
        lines.append(f"Then {'; '.join(map(_step_in_short, rest))}.")
    if not any(row["pipeline"] == best and (row["gain_low"] or 0) > 0 for row in answer.shortlist):
        lines.append("The runs showed no overall gain, so these may be noise.")
    return lines


def _undone(answer: StudyAnswer) -> list[str]:
    """Name the parameters that the search had moved to no purpose."""
    undone = answer.undone_in(answer.best or "")
    reasons = {"idle": "changed no tour", "gainless": "showed no gain"}
    clauses = [
        f"{', '.join(undone[kind])}, which {words}"
        for kind, words in reasons.items()
        if undone.get(kind)
    ]
    return [f"Back at their defaults are {'; and '.join(clauses)}."] if clauses else []


def _step_in_short(row: AblationRow) -> str:
    size = _per_cent(row["estimated_gain"]) if row["share"] is None else f"{row['share']:z.0%}"
    return f"{', '.join(row['changes'])}: {size}"


def _step_in_words(row: AblationRow) -> str:
    estimate = f"{_per_cent(row['estimated_gain'])} by the model"
    if row["share"] is not None:
        estimate = f"{row['share']:z.0%} of the gain, which is {estimate}"
    words = f"{', '.join(row['changes'])}: {estimate}"
    gain = row["gain"]
    low = row["gain_low"]
    high = row["gain_high"]
    if gain is None or low is None or high is None:
        return f"{words}."
    interval = f"95% interval {_per_cent(low)} to {_per_cent(high)}, {row['instances']} instances"
    return f"{words}, and {_per_cent(gain)} in runs ({interval})."


def _per_cent(share: float) -> str:
    return f"{round(share, 3) + 0.0:.1%}"  # adding 0 turns -0 into 0


def _standings_table(contests: list[Contest], names: list[str]) -> list[Row]:
    """Give each size and time a row, and each of some contenders a column."""
    table = []
    for contest in contests:
        cells = {row["name"]: _cell(row) + _late(row) for row in contest.rows}
        cells |= {row["name"]: row["unranked"] for row in contest.unranked}
        # The spaces keep these headings apart from any contender's name, which has none at its end.
        stub = {"points ": contest.sizes.text, "within ": duration_text(contest.within or 0)}
        table.append(stub | {name: cells.get(name) for name in names})
    return table


def _cell(row: StandingRow) -> str:
    if row["best"]:
        return f"best, {row['ratio']:.3f}"
    text = f"{'≈ ' if row['tied'] else ''}{row['excess']:+.1%}"
    low = row["excess_low"]
    high = row["excess_high"]
    return text if low is None or high is None else f"{text} ({100 * low:z.1f}, {100 * high:z.1f})"


def _late(row: StandingRow) -> str:
    return f", {row['timeouts']} run(s) late" if row["timeouts"] else ""
