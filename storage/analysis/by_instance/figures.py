"""Define one method's figures on an instance or on several, and find the best among them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from storage.catalog.rounding import is_below
from storage.states import Unranked

MEASURES = ("best", "mean", "sd", "best_gap", "mean_gap", "seconds")
RANKED = ("best", "mean")  # each has a cost, and a gap in per cent


@dataclass
class Figures:
    """One method's figures on one instance, or their means over several."""

    pipeline: str
    values: dict[str, float] = field(default_factory=dict)  # those `MEASURES` that it has
    rounding: dict[str, float] = field(default_factory=dict)  # of those that were published
    runs: int | None = None
    failed: int = 0  # the runs that gave no tour
    late: int = 0  # the runs that met the time limit, and count with their best tour
    mishap: Unranked | None = None  # why it has no mean
    reached: int | None = None  # the instances on which its best is at most the reference
    beaten: int | None = None  # those on which it is lower
    leads: set[str] = field(default_factory=set)  # of `RANKED`, where no other method is lower
    is_new: bool = False  # whether its best is the lowest here, and `beats_the_known`

    @property
    def status(self) -> str:
        return self.mishap.value if self.mishap else "late" if self.late else "ok"

    def is_below(self, other: "Figures", name: str, others_name: str | None = None) -> bool:
        """Compare one of `RANKED` by cost, or else by gap, where only that was published."""
        for suffix in ("", "_gap"):
            ours = name + suffix
            theirs = (others_name or name) + suffix
            if ours in self.values and theirs in other.values:
                rounding = self.rounding.get(ours, 0) + other.rounding.get(theirs, 0)
                offset = 100 if suffix else 0  # which makes the tie relative to the cost
                return is_below(self.values[ours] + offset, other.values[theirs] + offset, rounding)
        return False

    def set_against(self, reference: float | None, rounding: float) -> None:
        """Add the gaps to an instance's reference, and whether the best reaches or beats it."""
        if reference is None:
            return
        for name in RANKED:
            if name in self.values and 0 < reference < math.inf:
                self.values[f"{name}_gap"] = 100 * (self.values[name] - reference) / reference
                if name in self.rounding:
                    self.rounding[f"{name}_gap"] = 100 * self.rounding[name] / reference
        if self.has("best"):
            gap = 100 * rounding / reference if reference else 0.0
            values = {"best": reference, "best_gap": 0}
            known = Figures("", values, {"best": rounding, "best_gap": gap})
            self.reached = int(not known.is_below(self, "best"))
            self.beaten = int(self.is_below(known, "best"))

    def beats_the_known(self, has_record: bool, published: list["Figures"]) -> bool:
        """Tell whether its best is below what was published, and a reference that is a record."""
        below = [bool(self.beaten)] * has_record
        for other in published:
            below += [self.is_below(other, "best", name) for name in RANKED if other.has(name)]
        return bool(below) and all(below)

    def has(self, name: str) -> bool:
        return name in self.values or f"{name}_gap" in self.values


def mark_leaders(rivals: Iterable[Figures]) -> None:
    """Mark those that no other is below. Where there is no rival, none leads."""
    every = list(rivals)
    for name in RANKED if len(every) > 1 else ():
        entered = [each for each in every if each.has(name)]
        # Among exact values, only the least can matter.
        exact = [each for each in entered if not each.rounding]
        strongest = sorted(exact, key=lambda each: each.values.get(name, 0))[:1]
        strongest += [each for each in entered if each.rounding]
        for each in entered:
            if not any(other.is_below(each, name) for other in strongest):
                each.leads.add(name)
