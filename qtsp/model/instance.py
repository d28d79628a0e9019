"""Define an instance: named points and a metric, or an explicit table of costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from qtsp.defaults import DEFAULT_ANGLE_WEIGHT
from qtsp.errors import InputError, unknown
from qtsp.kernels.arrays import Costs, Floats, Ints, Tour
from qtsp.kernels.hashing import digest
from qtsp.model.geometry import canonical, flatten, legs
from qtsp.model.precision import KernelCosts, grid_step, snap
from qtsp.model.table_costs import checked_table, compressed_costs

METRICS = ("angle", "angle-distance")
MIN_POINTS = 3
MAX_POINTS = 10_000
MAX_TABLE_POINTS = 400
MAX_MAGNITUDE = 1e100
ROUNDINGS_PER_TURN = 3  # in steps of the grid: half a step each for five values, and a margin

Id = int | str


@dataclass(frozen=True, eq=False)
class Instance:
    """This is a set of points under a metric, or a table of costs. `qtsp.read` makes one.

    Coincident points are one stop, and methods see only stops.

    Attributes:
        name: A name for messages and for the store.
        ids: Each point's id, a whole number or a text.
        points: A row (x, y), or (lon, lat) on the sphere, for each id. A table has none.
        table: `table[j, i, k]` is the cost of passing j between i and k, and equals
            `table[j, k, i]`.
        sphere: Whether the points are degrees on the sphere.
        metric: "angle", "angle-distance", or "table" for a table.
        angle_weight: The length that a radian costs under "angle-distance", and else None.
        notices: What the reader skipped or assumed.
        reading: What was read from its file, and as what.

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

    def __post_init__(self) -> None:
        """Check the fields, and bring them into the form in which `qtsp.read` gives them."""
        if (self.points is None) == (self.table is None):
            raise InputError("an instance needs either points or a table, and not both")
        self._set("ids", tuple(self.ids))
        if self.table is None:
            self._check_points()
            self._check_metric()
        else:
            self._check_table()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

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
        state = {field.name: getattr(self, field.name) for field in fields(self)}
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
        """Return a hash of the content and the metric."""
        return digest(self.content_id, self.metric, self.angle_weight)

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        if self.table is not None:
            return compressed_costs(self.table)
        return self._lay_out(*self._weights)

    @property
    def costs(self) -> Costs:
        """Return the array that `qtsp.model.costs.turn` reads. It understates outsized entries."""
        return self._kernel_costs.array

    @cached_property
    def angles(self) -> Costs:
        """Return an array like `costs`, but of the turning angle alone, in milliradians."""
        return self.costs if self.metric == "angle" else self._lay_out(1000.0, 0.0).array

    def cost(self, tour: Tour) -> float:
        """Compute the cost of a tour, from the input itself and not from the rounded `costs`.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The cost of the closed tour.
        """
        if self.table is not None:
            return math.fsum(self.table[tour, np.roll(tour, 1), np.roll(tour, -1)].tolist())
        per_radian, per_length = self._weights
        costs = per_radian * self.turns(tour)
        if per_length:
            costs += per_length * self._legs(tour, 1)[1]
        return math.fsum(costs.tolist())

    def turns(self, tour: Tour) -> Floats:
        """Compute the turning angles of a tour.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The angle at each stop of the tour, in radians.

        Raises:
            InputError: The instance is a cost table.
        """
        return np.abs(np.pi - np.abs(self._legs(tour, -1)[0] - self._legs(tour, 1)[0]))

    def _legs(self, tour: Tour, step: int) -> tuple[Floats, Floats]:
        ahead = np.concatenate([tour[step:], tour[:step]])
        return legs(self.coordinates[tour], self.coordinates[ahead], self.sphere)

    def rows(self, tour: Tour) -> Ints:
        """Convert a tour of stops to one of points.

        Args:
            tour: An array of stops, in visiting order.

        Returns:
            The points, as rows of the file counted from zero.
        """
        return np.argsort(np.argsort(tour)[self.stop_of], kind="stable")

    def stops_along(self, rows: Sequence[int] | Ints) -> Tour:
        """Convert a tour of points to one of stops, which is the inverse of `rows`.

        Args:
            rows: The points, as rows of the file counted from zero.

        Returns:
            The stops. Coincident points count where the first of them stands.
        """
        return np.array(list(dict.fromkeys(self.stop_of[rows].tolist())))

    @property
    def _weights(self) -> tuple[float, float]:
        """Return the cost per radian and per unit of length (Staněk et al., section 7.1.1)."""
        return (1000.0, 0.0) if self.angle_weight is None else (100 * self.angle_weight, 100.0)

    def _lay_out(self, per_radian: float, per_length: float) -> KernelCosts:
        points = self.coordinates
        stops = self.stops
        reach = legs(points[0], points, self.sphere)[1].max()
        largest = per_radian * math.pi + 2 * per_length * reach
        half_turn = float(snap(np.array(per_radian * math.pi), largest))
        costs = np.empty((stops, 2, stops))
        for block in np.array_split(np.arange(stops), stops**2 // 2**18 + 1):
            heading, length = legs(points[block, None], points[None], self.sphere)
            costs[block, 0] = snap(heading * (half_turn / math.pi), largest)
            costs[block, 1] = snap(length * (per_length / 2), largest)
        if not self.sphere:
            for stop in range(1, stops):  # make each way back exactly opposite
                out = costs[:stop, 0, stop]
                costs[stop, 0, :stop] = np.where(out > 0, out - half_turn, out + half_turn)
        np.fill_diagonal(costs[:, 0], half_turn)
        return KernelCosts(costs, ROUNDINGS_PER_TURN * stops * grid_step(largest))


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
