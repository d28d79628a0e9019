"""Put a study's answer in words and small tables, for one screen or one notebook cell."""

from string import ascii_uppercase

from qtsp.io.formatting import Row, duration_text
from storage.answers.advice import in_words, verdict
from storage.answers.rows import AblationRow, AdviceRow, SizeRow, TrialRow, YardstickRow
from storage.statistics import interval_text
from tune.concluding.ablation import ablation_in_words

SHOWN_DEFAULTS = 2  # beside a single answer
MAX_NAME = 40  # characters of a pipeline in a table
SINGLE = "the answer"


def letters_of(shortlist: list[AdviceRow]) -> dict[str, str]:
    return {
        row["pipeline"]: letter for row, letter in zip(shortlist, ascii_uppercase, strict=False)
    }


def is_by_size(by_size: list[SizeRow]) -> bool:
    return len({row["n"] for row in by_size}) > 1


def shortlist_lines(shortlist: list[AdviceRow], by_size: list[SizeRow]) -> list[str]:
    """Name each pipeline, with its gain over the defaults. At one size, give its span of time."""
    letters = letters_of(shortlist)
    return [
        f"{letters[row['pipeline']]}  "
        + (f"{row['pipeline']}: {verdict(row)}." if is_by_size(by_size) else in_words(row))
        for row in shortlist
    ]


def size_table(shortlist: list[AdviceRow], by_size: list[SizeRow]) -> list[Row]:
    """Give each size a row, and each pipeline a column of its times and ratios."""
    letters = letters_of(shortlist)
    table: dict[int, Row] = {}
    for row in by_size:
        line = table.setdefault(row["n"], {"points": row["n"]} | dict.fromkeys(letters.values()))
        seconds = duration_text(float(f"{row['seconds']:.2g}"))
        line[letters[row["pipeline"]]] = f"{seconds}, {row['ratio']:.3f}"
    return list(table.values())


def size_table_caption(by_size: list[SizeRow], held_out: bool) -> str:
    if not is_by_size(by_size):
        return f"Mean time and ratio, by the {'test' if held_out else 'training'} instances:"
    return "Expected time and ratio. At your size, run the slowest that you have time for:"


def beside_defaults(answer: TrialRow, defaults: list[TrialRow]) -> list[Row]:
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
                {"pipeline": name, **facts, "runs": row["runs"], "seconds": row["seconds"]}
            )
    return table


def _shortened(pipeline: str) -> str:
    return pipeline if len(pipeline) <= MAX_NAME else f"{pipeline[: MAX_NAME - 1]}…"


def yardstick_in_words(row: YardstickRow, name: str) -> str:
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


def explanation_lines(
    ablation: list[AblationRow], advice: list[AdviceRow], name: str, steps: int
) -> list[str]:
    """Say where the gain of the pipeline called `name` comes from, in at most so many steps."""
    if not ablation:
        return []
    best = ablation[-1]["pipeline"]
    lines = [f"Where the gain of {name} comes from, one change after another"]
    lines += ablation_in_words(ablation, steps)
    if max((row["gain_low"] or 0 for row in advice if row["pipeline"] == best), default=0) <= 0:
        lines.append("The runs showed no overall gain, so these may be noise.")
    return lines
