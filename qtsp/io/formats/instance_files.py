"""Write an instance in the format that suits its kind."""

from qtsp.io.formats.cost_tables import format_cost_table
from qtsp.io.formats.tsplib import format_points
from qtsp.model.instance import Instance


def instance_file(instance: Instance) -> tuple[str, str]:
    """Return the file's suffix and its text."""
    text = format_points(instance) if instance.table is None else format_cost_table(instance)
    return suffix_of(instance), text


def suffix_of(instance: Instance) -> str:
    if instance.table is None:
        return ".tsp"
    return ".aqtsp" if instance.is_directed else ".sqtsp"
