"""Read from a study's record how much each parameter matters."""

from qtsp.io.formatting import Row
from storage.answers.rows import AblationRow, Effect, with_shares


def ablation_in(details: Row) -> list[AblationRow]:
    """Return the ablation. Format 3 recorded it without the shares."""
    return with_shares(details.get("ablation", []))


def importance_for_ratio(details: Row) -> dict[str, float]:
    """Return each changed parameter's share of the answer's gain, as the ablation gives it."""
    return {
        ", ".join(change.partition("=")[0] for change in step["changes"]): step["share"]
        for step in ablation_in(details)
        if step["share"] is not None
    }


def importance_for_time(details: Row) -> dict[str, float]:
    """Return each parameter's share of the effects on time that their bands show."""
    sizes = {effect["parameter"]: _shown_change(effect) for effect in details.get("effects", [])}
    return {key: size / sum(sizes.values()) for key, size in sizes.items() if size}


def _shown_change(effect: Effect) -> float:
    return max(*effect["time"]["low"], *(-high for high in effect["time"]["high"]), 0)
