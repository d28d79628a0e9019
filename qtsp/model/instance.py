"""Define an instance: named points and a metric, or an explicit table of costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT
from qtsp.errors import InputError, unknown
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.hashing import digest
from qtsp.model.geometry import canonical, flatten, legs
from qtsp.model.point_costs import point_costs
from qtsp.model.precision import KernelCosts
from qtsp.model.table_costs import checked_table, compressed_costs, with_penalties

METRICS = ("angle", "angle-distance")
MIN_POINTS = 3
MAX_POINTS = 10_000
MAX_TABLE_POINTS = 400
MAX_MAGNITUDE = 1e100
STRAIGHT = 1e-12  # radians; on a path, a smaller turn is the rounding of none

Id = int | str


class Extras(NamedTuple):
    """This is what a file holds besides its points, and a tour's file can keep."""

    columns: Mapping[str, Sequence[str]]  # a cell for each point, by heading
    mission: str | None  # the whole text of a drone's mission


@dataclass(frozen=True, eq=False)
class Instance:
    """This is a set of points under a metric, or a table of costs. `qtsp.read` makes one.

    Coincident points are one stop, and methods see only stops.

    Attributes:
        name: A name for messages and for the store.
        ids: Each point's id, a whole number or a text.
        points: A row (x, y), or (lon, lat) on the sphere, for each id. A table has none.
        table: `table[j, i, k]` is the cost of passing j on the way from i to k. It is infinite
            if that turn is forbidden.
        sphere: Whether the points are degrees on the sphere.
        metric: "angle", "angle-distance", or "table" for a table.
        angle_weight: The length that a radian costs under "angle-distance", and else None.
        notices: What the reader skipped or assumed.
        reading: What was read from its file, and as what.
        start: The id at which a tour must start, or None for a cycle that may start anywhere.
        end: The id at which it must end. None leaves the end of a path free, and the start's id
            makes the tour a cycle.
        extras: The file's other columns or commands, which `write_tour` keeps.

    Raises:
        InputError: A field is not valid, or there are fewer than 3 distinct points.
    """

    name: str
    ids: tuple[Id, ...]
    points: Floats | None = None
    table: Floats | None = None
    sphere: bool = False
    metric: str = "angle"
    angle_weight: float | None = None
    notices: tuple[str, ...] = ()
    reading: str = ""
    start: Id | None = field(default=None, kw_only=True)
    end: Id | None = field(default=None, kw_only=True)
    extras: Extras | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        """Check the fields, and bring them into the form in which `qtsp.read` gives them."""
        if (self.points is None) == (self.table is None):
            raise InputError("an instance needs either points or a table, and not both")
        self._set("ids", tuple(self.ids))
        self._check_ends()
        if self.table is None:
            self._check_points()
            self._check_metric()
        else:
            self._check_table()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_ends(self) -> None:
        if self.start is None and self.end is not None:
            raise InputError("a tour with an end needs a start too")
        for name in ("start", "end"):
            if (given := getattr(self, name)) is not None:
                self._set(name, _find_id(self, name, given))

    def _check_points(self) -> None:
        check_size(self.n, MAX_POINTS)
        points = _as_floats("points", self.points, (self.n, 2))
        self._set("points", points)
        is_finite = (np.abs(points) < MAX_MAGNITUDE).all(axis=1)
        _refuse_first(self.ids, ~is_finite, "is not a finite point")
        if self.sphere:
            outside = (np.abs(points) > (360, 90)).any(axis=1)
            _refuse_first(self.ids, outside, "has a latitude beyond ±90 or a longitude beyond ±360")
        check_size(self.stops, MAX_POINTS)

    def _check_metric(self) -> None:
        _check_metric(self.metric, self.angle_weight)
        self._set("metric", self.metric.lower())
        weight = DEFAULT_ANGLE_WEIGHT if self.angle_weight is None else float(self.angle_weight)
        self._set("angle_weight", None if self.metric == "angle" else weight)

    def _check_table(self) -> None:
        check_size(self.n, MAX_TABLE_POINTS)
        if self.metric != "table":
            _check_metric(self.metric, self.angle_weight)
        self._set("table", checked_table(_as_floats("table", self.table, (self.n,) * 3)))
        self._set("metric", "table")
        self._set("angle_weight", None)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the n² arrays behind when the instance travels to a worker."""
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"content_id": self.content_id}

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, n={self.n}, metric={self.metric!r})"

    def with_metric(self, metric: str | None, angle_weight: float | None = None) -> "Instance":
        """Put the same points under another metric. A cost table is its own metric.

        Args:
            metric: "angle" or "angle-distance". None keeps the present one.
            angle_weight: The length that a radian costs. None keeps the present one, or gives
                40.

        Returns:
            An instance under that metric.

        Raises:
            InputError: The metric or the weight is not valid.
        """
        if self.table is not None and metric == "table":
            return self
        _check_metric(metric, angle_weight)
        if self.table is not None:
            return self
        metric = (metric or self.metric).lower()
        given = (angle_weight, self.angle_weight, DEFAULT_ANGLE_WEIGHT)
        weight = None if metric == "angle" else float(next(w for w in given if w is not None))
        if (metric, weight) == (self.metric, self.angle_weight):
            return self
        return replace(self, metric=metric, angle_weight=weight)

    def with_ends(self, start: Id | None, end: Id | None = None) -> "Instance":
        """Ask for a path through the same points. Its two ends pay for no turn.

        Args:
            start: The id at which it starts. If both are None, the present ends are kept.
            end: The id at which it ends. None leaves that free, and the start's id asks for a
                cycle that begins there.

        Returns:
            An instance with those ends.

        Raises:
            InputError: No point has such an id, or there is an end but no start.
        """
        return self if start is None and end is None else replace(self, start=start, end=end)

    @property
    def is_path(self) -> bool:
        """Tell whether a tour is a path, and does not return to its start."""
        return self.start is not None and self.start != self.end

    @cached_property
    def is_directed(self) -> bool:
        """Tell whether some turn costs more in one direction than in the other."""
        table = self.table
        return table is not None and not np.array_equal(table, table.transpose(0, 2, 1))

    @cached_property
    def forbids_turns(self) -> bool:
        """Tell whether some turn is forbidden."""
        return self.table is not None and bool(self.table.max() == math.inf)

    @property
    def n(self) -> int:
        """Return the number of points, coincident ones included."""
        return len(self.ids)

    @cached_property
    def stops(self) -> int:
        """Return the number of distinct points."""
        return int(self.stop_of.max()) + 1

    @cached_property
    def stop_of(self) -> Ints:
        """Return each point's stop. Stops are numbered in file order."""
        if self.points is None:
            return np.arange(self.n)
        seen: dict[tuple[float, ...], int] = {}
        places = canonical(self.points, self.sphere).tolist()
        if self.is_path and self.start is not None and self.end is not None:
            first, last = (places[self.ids.index(label)] for label in (self.start, self.end))
            if first == last:  # the path returns to where it began, and that is a second stop
                last.append(math.inf)
        return np.array([seen.setdefault(tuple(place), len(seen)) for place in places])

    @cached_property
    def coordinates(self) -> Floats:
        """Return one row of coordinates for each stop."""
        if self.points is None:
            raise InputError(f"{self.name} is a cost table and has no coordinates")
        return self.points[np.unique(self.stop_of, return_index=True)[1]]

    @cached_property
    def plane(self) -> Floats:
        """Return the stops in the plane, for hulls and windows."""
        return flatten(self.coordinates) if self.sphere else self.coordinates

    @cached_property
    def content_id(self) -> str:
        """Return a hash of the points or table. Names and ids are not in it."""
        data = self.points if self.table is None else self.table
        return digest(np.ascontiguousarray(data, "<f8").tobytes(), self.sphere)

    @cached_property
    def problem_id(self) -> str:
        """Return a hash of the content, the metric and any ends."""
        ends = () if self.start is None else end_places(self)
        return digest(self.content_id, self.metric, self.angle_weight, *ends)

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        if self.table is not None:
            return compressed_costs(with_penalties(self.table), self.is_directed)
        return point_costs(self.coordinates, self.sphere, *metric_weights(self))

    @property
    def costs(self) -> Costs:
        """Return the array that `qtsp.model.costs.turn` reads. It understates outsized entries."""
        return self._kernel_costs.array

    @cached_property
    def angles(self) -> Costs:
        """Return an array like `costs`, but of the turning angle alone, in milliradians."""
        if self.metric == "angle":
            return self.costs
        return point_costs(self.coordinates, self.sphere, 1000.0, 0.0).array

    def cost(self, tour: Tour) -> float:
        """Compute the cost of a tour, from the input itself and not from the rounded `costs`.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The cost of the cycle or the path. It is infinite if a turn is forbidden.
        """
        return math.fsum(stop_costs(self, tour).tolist())

    def turns(self, tour: Tour) -> Floats:
        """Compute the turning angles of a tour.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The angle at each stop of the tour, in radians. It is 0 at the ends of a path.

        Raises:
            InputError: The instance is a cost table.
        """
        angles = np.abs(np.pi - np.abs(_legs(self, tour, -1)[0] - _legs(self, tour, 1)[0]))
        if self.is_path:
            angles[[0, -1]] = 0.0
            angles[angles < STRAIGHT] = 0.0
        return angles

    def rows(self, tour: Tour) -> Ints:
        """Convert a tour of stops to one of points.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The points, as rows of the file counted from zero.
        """
        within_stop = np.zeros(self.n)
        for label, rank in ((self.end, 1), (self.start, -1)):
            if label is not None:
                within_stop[self.ids.index(label)] = rank
        return np.lexsort((within_stop, np.argsort(tour)[self.stop_of]))

    def stops_along(self, rows: Sequence[int] | Ints) -> Tour:
        """Convert a tour of points to one of stops, which is the inverse of `rows`.

        Args:
            rows: The points, as rows of the file counted from zero.

        Returns:
            The stops. Coincident points count where the first of them stands, or with a path's
            end.
        """
        stops = self.stop_of[rows].tolist()
        last = stops[-1:] if self.is_path and self.end is not None else []
        return np.array([stop for stop in dict.fromkeys(stops) if stop not in last] + last)


def end_places(instance: Instance) -> tuple[int | None, int | None]:
    """Return where the start and the end stand in the instance's file, counted from 1."""
    start, end = (
        None if label is None else instance.ids.index(label) + 1
        for label in (instance.start, instance.end)
    )
    return start, end


def metric_weights(instance: Instance) -> tuple[float, float]:
    """Return the cost per radian and per unit of length (Staněk et al., section 7.1.1)."""
    weight = instance.angle_weight
    return (1000.0, 0.0) if weight is None else (100 * weight, 100.0)


def stop_costs(instance: Instance, tour: Tour) -> Floats:
    """Return what a tour pays at each of its stops, for the turn and for the leg that follows."""
    if instance.table is not None:
        costs = instance.table[tour, np.roll(tour, 1), np.roll(tour, -1)]
        if instance.is_path:
            costs[[0, -1]] = 0.0
        return costs
    per_radian, per_length = metric_weights(instance)
    costs = per_radian * instance.turns(tour)
    if per_length:
        costs += per_length * leg_lengths(instance, tour)
    return costs


def leg_lengths(instance: Instance, tour: Tour) -> Floats:
    """Return the length of the leg that leaves each stop, which is 0 at the end of a path."""
    lengths = _legs(instance, tour, 1)[1]
    if instance.is_path:
        lengths[-1] = 0.0
    return lengths


def _legs(instance: Instance, tour: Tour, step: int) -> tuple[Floats, Floats]:
    ahead = np.concatenate([tour[step:], tour[:step]])
    return legs(instance.coordinates[tour], instance.coordinates[ahead], instance.sphere)


def kernel_costs(instance: Instance) -> KernelCosts:
    """Return the instance's `costs`, with how far they may be from the true ones."""
    return instance._kernel_costs


def from_points(
    name: str,
    points: Floats,
    ids: Sequence[Id] | None = None,
    sphere: bool = False,
    notices: Sequence[str] = (),
) -> Instance:
    """Check points and make an instance of them."""
    ids = tuple(range(1, len(points) + 1) if ids is None else ids)
    instance = Instance(name, ids, np.array(points, float, order="C"), sphere=sphere)
    if twins := instance.n - instance.stops:
        notices = [*notices, f"{twins} coincident point(s) share a stop with another; ids are kept"]
    return replace(instance, notices=tuple(notices))


def check_size(n: int, limit: int) -> None:
    if n < MIN_POINTS:
        raise InputError(f"a tour needs at least {MIN_POINTS} distinct points; found {n}")
    if n > limit:
        raise InputError(f"{n:,} points are more than the limit of {limit:,}")


def _find_id(instance: Instance, role: str, given: object) -> Id:
    """Return the id that reads like the one given, so that a command's text finds a number."""
    by_text = {str(label): label for label in instance.ids}
    if str(given) not in by_text:
        some = ", ".join(map(repr, instance.ids[:3]))
        raise InputError(
            f"the {role} {given!r:.60} is no point of {instance.name}, whose ids begin {some:.120}"
        )
    return by_text[str(given)]


def _check_metric(metric: str | None, angle_weight: float | None) -> None:
    if metric is not None and metric.lower() not in METRICS:
        raise unknown("metric", metric, METRICS)
    if angle_weight is not None and not 0 <= angle_weight < MAX_MAGNITUDE:
        raise InputError(f"angle weight {angle_weight} must be a finite number, 0 or more")


def _as_floats(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"an instance's {name} must be an array of numbers") from error
    if array.shape != shape:
        raise InputError(f"{shape[0]} ids need {name} of the shape {shape}, not {array.shape}")
    return array


def _refuse_first(ids: Sequence[Id], bad: Any, problem: str) -> None:
    if bad.any():
        raise InputError(f"point {ids[int(bad.argmax())]} {problem}; correct or remove it")
