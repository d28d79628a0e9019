"""Cut a window out of a large tour, as an instance with a fixed edge for each stretch outside."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qtsp.kernels.arrays import Ints, Tour
from qtsp.model.costs import tour_cost
from qtsp.model.edge_costs import END, START
from qtsp.model.edges import Adjacency, adjacency_of, edge_list, edges_among, legs_of
from qtsp.model.geometry import legs
from qtsp.model.instance import Instance
from qtsp.model.precision import KernelCosts
from qtsp.model.reduction import Reduction, ample_penalty, has_closing_edge


@dataclass(frozen=True, eq=False, kw_only=True)
class Window(Reduction):
    """This is the cycle problem on some vertices, `stop_at`, of a reduced instance, `original`.

    Attributes:
        present: The order in which the large tour visits the window's vertices.
        stretches: The two ends of each stretch outside, in that tour's direction.
        beyond: The large instance's vertex that is next to each of those ends, on the stretch.
    """

    present: Tour
    stretches: Ints
    beyond: Ints

    def cost(self, tour: Tour) -> float:
        """Return a tour's cost, but for a constant that the stretches add."""
        return tour_cost(self.costs, tour)

    @cached_property
    def _kernel_costs(self) -> KernelCosts:
        """Return costs in which a stretch's fixed edge has the heading of its first true leg."""
        costs = self.penalised(ample_penalty(self))
        ends = self.stretches.ravel()
        outside = self.original.coordinates[self.beyond.ravel()]
        headings = legs(self.coordinates[ends], outside, self.sphere)[0]
        per_radian = costs.array[ends, 0, ends] / math.pi
        costs.array[ends, 0, self.stretches[:, ::-1].ravel()] = per_radian * headings
        return costs


class LargeTour:
    """This is a tour of a reduced instance, whose windows can be opened and changed."""

    def __init__(self, instance: Instance, tour: Tour) -> None:
        self._instance = instance
        self._fixed = self._adjacency(instance.fixed_edges)
        self._allowed = self._adjacency(instance.allowed_edges)
        self._positions = np.empty_like(tour)
        self._set(tour)

    def _adjacency(self, edges: Ints | None) -> Adjacency | None:
        return None if edges is None else adjacency_of(edges, self._instance.n)

    def _set(self, tour: Tour) -> None:
        self.tour = tour
        self._positions[tour] = np.arange(len(tour))

    def neighbours(self, vertices: Ints) -> Ints:
        """Return the vertex before each of these, and the one after it."""
        return self.tour.take(self._positions[vertices, None] + [-1, 1], mode="wrap")

    def movable(self, vertices: Ints) -> Ints:
        """Sort vertices, and drop those with no neighbour among them. A path's ends go together."""
        if has_closing_edge(self._instance):
            ends = np.array([END, START])
            if np.isin(self.neighbours(ends), vertices).any():
                vertices = np.append(vertices, ends)
        vertices = np.unique(vertices)
        return vertices[np.isin(self.neighbours(vertices), vertices).any(axis=1)]

    def open(self, vertices: Ints) -> Window:
        """Return the window of some `movable` vertices."""
        instance = self._instance
        present = np.argsort(self._positions[vertices])
        pairs = legs_of(present)
        neighbours = self.neighbours(vertices)
        stretches = pairs[neighbours[pairs[:, 0], 1] != vertices[pairs[:, 1]]]
        has_ends = has_closing_edge(instance) and vertices[END] == END
        is_end_free = isinstance(instance, Reduction) and instance.is_end_free
        fixed = None if self._fixed is None else edges_among(self._fixed, vertices)
        allowed = None if self._allowed is None else edges_among(self._allowed, vertices)
        return Window(
            name=instance.name,
            ids=tuple(range(len(vertices))),
            points=instance.coordinates[vertices],
            sphere=instance.sphere,
            metric=instance.metric,
            angle_weight=instance.angle_weight,
            allowed_edges=None if allowed is None else edge_list(allowed, stretches),
            fixed_edges=edge_list(fixed, stretches),
            original=instance,
            stop_at=vertices,
            ceiling=math.inf,
            has_ends=has_ends,
            is_end_free=has_ends and is_end_free and END not in stretches,
            present=present,
            stretches=stretches,
            beyond=neighbours[stretches, [1, 0]],
        )

    def close(self, window: Window, order: Tour) -> None:
        """Visit a window's vertices in another order. The tour must be as it was at `open`."""
        tour = self.tour
        ahead = np.full(window.n, -1)
        ahead[window.stretches[:, 0]] = window.stretches[:, 1]
        positions = self._positions[window.stop_at].tolist()
        pieces = []
        for vertex, following in legs_of(order).tolist():
            pieces.append(tour[positions[vertex] : positions[vertex] + 1])
            if ahead[vertex] == following:
                pieces.append(_between(tour, positions[vertex], positions[following]))
            elif ahead[following] == vertex:
                pieces.append(_between(tour, positions[following], positions[vertex])[::-1])
        self._set(np.concatenate(pieces))


def _between(tour: Tour, first: int, last: int) -> Tour:
    """Return the vertices after one position and before another, round the end if need be."""
    return tour[first + 1 : last] if first < last else np.append(tour[first + 1 :], tour[:last])
