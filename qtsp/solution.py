"""Define what `solve` and `bound` return."""

from dataclasses import dataclass, field
from typing import Any, Literal

from qtsp.io.notebook import data_frame, html_figure, html_table
from qtsp.io.tours import rows_of
from qtsp.model.checks import Id
from qtsp.model.instance import Instance


@dataclass(frozen=True)
class Solution:
    """This is a tour that `solve` found, with what is known of it. A notebook draws it.

    Attributes:
        cost: The tour's cost, computed from the instance's own numbers. It is infinite if there is
            no tour.
        tour: The points' ids, in visiting order. Unless it is a path, it returns from the last to
            the first. It is empty if none was found.
        seconds: The CPU time, without reading and compiling.
        wall_seconds: The elapsed time of the same work.
        pipeline: The pipeline that ran, in its usual spelling.
        status: "infeasible" if no legal tour was found. Otherwise "timeout" if
            the time limit or Ctrl-C cut a stage short, and else "ok". A last stage whose budget in
            seconds is the limit is not cut short.
        bound: A lower bound on any tour's cost, if a stage computed one. It is infinite if that
            proved that there is no tour.
        optimal: Whether that bound is within a relative 1.2e-9 of the cost.
        message: Why there is no tour, or why `exact` gave no proof if time was not the reason.
        reason: Why this pipeline ran, if a store chose it.
        length: The tour's length, in kilometres on the sphere. A cost table has none.
        total_turning: The sum of its turns, in degrees.
        sharpest_turn: Its sharpest turn, in degrees.
    """

    cost: float
    tour: list[Id]
    seconds: float
    wall_seconds: float
    pipeline: str
    status: Literal["ok", "timeout", "infeasible"]
    bound: float | None
    optimal: bool
    message: str | None = field(default=None, kw_only=True)
    reason: str | None = field(default=None, kw_only=True)
    length: float | None = field(default=None, kw_only=True)
    total_turning: float | None = field(default=None, kw_only=True)
    sharpest_turn: float | None = field(default=None, kw_only=True)

    def to_pandas(self) -> Any:
        """Convert the tour to a data frame.

        Returns:
            A row for each point in visiting order, with its `id`, and with its `x` and `y`, or
            `lon` and `lat`, unless the instance is a cost table.

        Raises:
            QtspError: pandas is not installed.
        """
        columns: dict[str, Any] = {"id": self.tour}
        instance = self._solved
        if instance and instance.points is not None and self.tour:
            points = instance.points[rows_of(instance, self.tour)]
            columns |= zip(("lon", "lat") if instance.sphere else ("x", "y"), points.T, strict=True)
        return data_frame(columns)

    @property
    def _solved(self) -> Instance | None:
        return vars(self).get("_instance")

    def _repr_html_(self) -> str:
        from qtsp.io.plot import tour_figure

        names = ("pipeline", "cost", "seconds", "status", "bound", "optimal", "message", "reason")
        table = html_table([{name: getattr(self, name) for name in names if getattr(self, name)}])
        instance = self._solved
        if not instance or instance.points is None or not self.tour:
            return table
        return table + html_figure(tour_figure(instance, self.tour), "The tour")


@dataclass(frozen=True)
class Bound:
    """This is a lower bound that `bound` computed.

    Attributes:
        bound: No tour of the instance costs less. It is infinite if there is no tour at all.
        seconds: The CPU time, without reading and compiling.
        proved: Whether the computation ran to its end. If not, the bound is valid, but more
            time would raise it.
    """

    bound: float
    seconds: float
    proved: bool
