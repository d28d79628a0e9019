"""Tell the kinds of problem apart, which a method takes or refuses."""

from collections.abc import Sequence
from typing import NamedTuple

from qtsp.model.instance import Instance
from qtsp.model.reduction import is_sparse


class ProblemKind(NamedTuple):
    """This is all that decides whether a method can take an instance, apart from its size."""

    has_coordinates: bool
    is_directed: bool
    is_path: bool
    has_edges: bool
    is_sparse: bool


def kind_of(instance: Instance) -> ProblemKind:
    return ProblemKind(
        has_coordinates=instance.points is not None,
        is_directed=instance.is_directed,
        is_path=instance.is_path,
        has_edges=instance.has_edges,
        is_sparse=is_sparse(instance),
    )


def largest_of_each_kind(instances: Sequence[Instance]) -> list[Instance]:
    """Return the instances that decide whether a method can take all of these."""
    by_size = sorted(instances, key=lambda instance: instance.stops)
    return list({kind_of(instance): instance for instance in by_size}.values())
