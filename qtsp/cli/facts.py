"""Print what is known of one instance and its tour, a fact to a line or as JSON."""

import math
import textwrap
from typing import TYPE_CHECKING, Any

import typer

from qtsp.io.formatting import Row, cell_text, to_json

if TYPE_CHECKING:
    from qtsp.model.instance import Instance

WIDTH = 100  # columns
INDENT = 13
_ROUTE = ("length", "total_turning", "sharpest_turn")
_ANGLES = {"total_turning": "turning", "sharpest_turn": "sharpest"}
_EDGES = {"allowed_edges": "allowed", "fixed_edges": "fixed"}
_LABELS = _ANGLES | _EDGES


def heading(instance: "Instance") -> Row:
    names = {"instance": instance.name, "n": instance.n, "metric": instance.metric}
    ends = {} if instance.start is None else {"start": instance.start, "end": instance.end}
    lists = {"allowed_edges": instance.allowed_edges, "fixed_edges": instance.fixed_edges}
    counts = {name: len(edges) for name, edges in lists.items() if edges is not None}
    return names | {"angle_weight": instance.angle_weight} | ends | counts


def without_a_tour(instance: "Instance", proved: bool) -> Row:
    from qtsp.model.obstacles import no_tour_message

    message = no_tour_message(instance, proved)
    return {"status": "infeasible", "proved": proved, "message": message}


def tidied(solved: Row, instance: "Instance") -> Row:
    """Drop what does not apply to a solution, and put its tour last."""
    if solved["optimal"]:
        solved["message"] = None
    if not solved["tour"]:
        is_proved = solved["bound"] == math.inf
        own_words = {} if is_proved else {"message": solved["message"]}
        solved |= without_a_tour(instance, is_proved) | own_words
    for name in ("message", "reason", *_ROUTE):
        if solved[name] is None:
            del solved[name]
    solved["tour"] = solved.pop("tour")
    return solved


def print_facts(facts: Row, json: bool, instance: "Instance") -> None:
    if json:
        typer.echo(to_json(facts))
        return
    hidden = ("wall_seconds", "proved") if "message" in facts else ("wall_seconds",)
    for name, value in facts.items():
        if name not in hidden and (text := _text(name, value, instance)):
            line = f"{_LABELS.get(name, name):<{INDENT}}{text}"
            is_prose = name == "reason"
            indent = " " * INDENT
            typer.echo(textwrap.fill(line, WIDTH, subsequent_indent=indent) if is_prose else line)


def _text(name: str, value: Any, instance: "Instance") -> str:
    """Return a fact in words, or nothing if there is nothing to say."""
    if name == "proved":
        return "yes" if value else "no: valid, but more time would raise it"
    if name == "end" and value is None:
        return "free"
    if value is None or value is False or value in (math.inf, []):
        return ""
    if name == "tour":
        value = (" " if isinstance(value[0], int) else ", ").join(map(str, value))
    elif name == "gap":
        value = f"at most {value:.2%} above the optimum"
    elif name == "length" and instance.sphere:
        value = f"{cell_text(value)} km"
    elif name in _EDGES:
        value = f"{value:,} edge(s)"
    elif name in _ANGLES:
        value = f"{value:.1f} degrees"
    return cell_text(value)
