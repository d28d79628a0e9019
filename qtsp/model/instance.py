"""Define an instance: named points and a metric, or an explicit table of costs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT
from qtsp.errors import InputError
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.hashing import digest
from qtsp.model.checks import (
    MAX_DENSE_POINTS,
    MAX_POINTS,
    MAX_TABLE_POINTS,
    Id,
    as_floats,
    check_coordinates,
    check_metric,
    check_size,
    find_id,
)
from qtsp.model.edge_checks import (
    check_connected,
    check_distinct_places,
    check_fixed,
    checked_rows,
    rows_of_pairs,
)
from qtsp.model.edges import edge_list, holds, legs_of
from qtsp.model.geometry import canonical, flatten, legs
from qtsp.model.point_costs import point_costs
from qtsp.model.precision import KernelCosts
from qtsp.model.table_costs import checked_table, compressed_costs, with_penalties

STRAIGHT = 1e-12  # radians; on a path, a smaller turn is the rounding of none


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
        allowed_edges: The only edges that a tour may use, or None if it may use any. Each is a
            pair of rows of `points`, counted from zero. The fixed edges are among them.
        fixed_edges: The edges that a tour must use, likewise, or None.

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
    allowed_edges: Ints | None = field(default=None, kw_only=True)
    fixed_edges: Ints | None = field(default=None, kw_only=True)
    # The allowed edges that `with_edges` was given, without those that are only fixed.
    _listed_edges: Ints | None = field(default=None, kw_only=True)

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
        if self.has_edges:
            self._check_edges()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_ends(self) -> None:
        if self.start is None and self.end is not None:
            raise InputError("a tour with an end needs a start too")
        for name in ("start", "end"):
            if (given := getattr(self, name)) is not None:
                self._set(name, find_id(self.ids, self.name, name, given))

    def _check_points(self) -> None:
        check_size(self.n, MAX_POINTS)
        points = as_floats("points", self.points, (self.n, 2))
        self._set("points", points)
        check_coordinates(points, self.ids, self.sphere)
        check_size(self.stops, MAX_POINTS)

    def _check_metric(self) -> None:
        check_metric(self.metric, self.angle_weight)
        self._set("metric", self.metric.lower())
        weight = DEFAULT_ANGLE_WEIGHT if self.angle_weight is None else float(self.angle_weight)
        self._set("angle_weight", None if self.metric == "angle" else weight)

    def _check_table(self) -> None:
        check_size(self.n, MAX_TABLE_POINTS)
        if self.metric != "table":
            check_metric(self.metric, self.angle_weight)
        self._set("table", checked_table(as_floats("table", self.table, (self.n,) * 3)))
        self._set("metric", "table")
        self._set("angle_weight", None)

    def _check_edges(self) -> None:
        if self.table is not None:
            raise InputError(
                f"{self.name} is a cost table, and only points have edges; "
                "give -1 as the cost of each turn that a tour may not make"
            )
        if self.fixed_edges is not None:
            fixed = checked_rows(self.fixed_edges, self.n, "fixed")
            ends = [place - 1 for place in end_places(self) if place] if self.is_path else None
            check_distinct_places(fixed, self.stop_of, self.ids)
            check_fixed(fixed, self.ids, self.stops, ends)
            self._set("fixed_edges", fixed if len(fixed) else None)
        if self.allowed_edges is not None:
            given = checked_rows(self.allowed_edges, self.n, "allowed")
            allowed = edge_list(given[given[:, 0] != given[:, 1]], self.fixed_edges)
            check_distinct_places(allowed, self.stop_of, self.ids)
            check_connected(allowed, self.ids)
            self._set("allowed_edges", allowed)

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
        check_metric(metric, angle_weight)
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

    def with_edges(self, allowed: Any = None, fixed: Any = None) -> "Instance":
        """Say which edges a tour may use, and which it must. An edge has no direction.

        Args:
            allowed: Pairs of ids, such as a list, an array or a data frame. A tour uses only these
                and the fixed edges. None keeps the present ones.
            fixed: Pairs of ids that follow each other in every tour. None keeps the present ones.

        Returns:
            An instance with those edges.

        Raises:
            InputError: An id is unknown, a point has three fixed edges, they close a short cycle,
                the graph is in pieces, an edge ends at coincident points, or this is a table.

        Example:
            >>> import qtsp
            >>> square = qtsp.read([(0, 0), (9, 0), (9, 9), (0, 9)])
            >>> round(qtsp.solve(square.with_edges(fixed=[(1, 3)]), "exact").cost)
            9425
        """
        changes: dict[str, Any] = {
            f"{role}_edges": rows_of_pairs(pairs, self.ids, self.name, role)
            for role, pairs in (("allowed", allowed), ("fixed", fixed))
            if pairs is not None
        }
        if not changes:
            return self
        present = self.allowed_edges if self._listed_edges is None else self._listed_edges
        listed = changes.setdefault("allowed_edges", present)
        return replace(self, **changes, _listed_edges=listed)

    @property
    def has_edges(self) -> bool:
        """Tell whether it lists allowed edges or fixed edges."""
        return self.allowed_edges is not None or self.fixed_edges is not None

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
        places = np.ascontiguousarray(canonical(self.points, self.sphere)).view(complex)[:, 0]
        start, end = end_places(self)
        if self.is_path and start and end and places[start - 1] == places[end - 1]:
            places[end - 1] = math.inf  # the path returns to where it began, as a second stop
        _, first_rows, place_of = np.unique(places, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first_rows))[place_of]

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
        """Return a hash of the points and edges, or of the table. Names and ids are not in it."""
        data = self.points if self.table is None else self.table
        content = digest(np.ascontiguousarray(data, "<f8").tobytes(), self.sphere)
        if not self.has_edges:
            return content
        lists = (self.allowed_edges, self.fixed_edges)
        hashes = (None if each is None else digest(each.astype("<i8").tobytes()) for each in lists)
        return digest(content, *hashes)

    @cached_property
    def problem_id(self) -> str:
        """Return a hash of the content, the metric and any ends."""
        ends = () if self.start is None else end_places(self)
        return digest(self.content_id, self.metric, self.angle_weight, *ends)

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        if self.table is not None:
            return compressed_costs(with_penalties(self.table), self.is_directed)
        if self.stops > MAX_DENSE_POINTS:
            raise InputError(
                f"the costs of all pairs are kept for at most {MAX_DENSE_POINTS:,} points, "
                f"and {self.name} has {self.stops:,}"
            )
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
            The cost of the cycle or the path. It is infinite if a turn is forbidden, a leg is no
            allowed edge, or a fixed edge is missing.
        """
        if self.has_edges and any(map(len, broken_edges(self, tour))):
            return math.inf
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
            angles[..., [0, -1]] = 0.0
            angles[angles < STRAIGHT] = 0.0
        return angles

    def rows(self, tour: Tour) -> Ints:
        """Convert a tour of stops to one of points.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The points, as rows of the file counted from zero.
        """
        if self.stops == self.n:
            return np.array(tour, np.int64)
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


def broken_edges(instance: Instance, tour: Tour) -> tuple[Ints, Ints]:
    """Return a tour's legs that are not allowed, and the fixed edges that it lacks, as rows."""
    legs = legs_of(instance.rows(tour), not instance.is_path)
    allowed = instance.allowed_edges
    fixed = edge_list(instance.fixed_edges)
    strays = legs[:0] if allowed is None else legs[~holds(allowed, legs)]
    return strays, fixed[~holds(edge_list(legs), fixed)]


def edges_of_stops(instance: Instance, edges: Ints | None) -> Ints | None:
    """Convert an instance's allowed or fixed edges from pairs of rows to pairs of stops."""
    return None if edges is None else edge_list(instance.stop_of[edges])


def metric_weights(instance: Instance) -> tuple[float, float]:
    """Return the cost per radian and per unit of length (Staněk et al., section 7.1.1)."""
    weight = instance.angle_weight
    return (1000.0, 0.0) if weight is None else (100 * weight, 100.0)


def stop_costs(instance: Instance, tour: Tour) -> Floats:
    """Return what a tour pays at each of its stops, for the turn and for the leg that follows.

    The rows of an array of tours are priced all at once.
    """
    if instance.table is not None:
        costs = instance.table[tour, _shifted(tour, -1), _shifted(tour, 1)]
        if instance.is_path:
            costs[..., [0, -1]] = 0.0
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
        lengths[..., -1] = 0.0
    return lengths


def _legs(instance: Instance, tour: Tour, step: int) -> tuple[Floats, Floats]:
    points = instance.coordinates
    return legs(points.take(tour, 0), points.take(_shifted(tour, step), 0), instance.sphere)


def _shifted(tour: Tour, step: int) -> Tour:
    """Return the stop that comes so many steps after each."""
    return np.concatenate([tour[..., step:], tour[..., :step]], axis=-1)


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
