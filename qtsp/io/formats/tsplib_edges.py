"""Read and write the sections of a TSPLIB file that list edges."""

from collections.abc import Iterator, Sequence

from qtsp.errors import InputError, unknown
from qtsp.io.values import Pairs, to_int
from qtsp.model.checks import Id
from qtsp.model.instance import Instance

Line = tuple[int, list[str]]  # its number, and its words
SECTIONS = {"allowed": "EDGE_DATA_SECTION", "fixed": "FIXED_EDGES_SECTION"}
END = "-1"


def parse_edges(
    sections: dict[str, list[Line]], layout: str, ids: dict[Id, Id]
) -> dict[str, Pairs]:
    """Return the allowed and the fixed edges. `ids` has the id of each node."""
    edges = {}
    for role, name in SECTIONS.items():
        if name in sections:
            lines = sections[name]
            is_adjacency = role == "allowed" and _is_adjacency(layout, lines)
            pairs = _adjacent_pairs(lines) if is_adjacency else _listed_pairs(lines, name)
            edges[role] = [
                (_id(ids, line, one), _id(ids, line, other)) for line, one, other in pairs
            ]
    return edges


def _is_adjacency(layout: str, lines: list[Line]) -> bool:
    if layout not in ("", "EDGE_LIST", "ADJ_LIST"):
        raise unknown("EDGE_DATA_FORMAT", layout, ("EDGE_LIST", "ADJ_LIST"))
    if layout:
        return layout == "ADJ_LIST"
    return any(len(words) > 1 and words[-1] == END for _, words in lines[:-1])


def _listed_pairs(lines: list[Line], section: str) -> Iterator[tuple[int, str, str]]:
    for number, words in lines:
        nodes = words[:-1] if words[-1] == END and len(words) % 2 else words
        if len(nodes) % 2:
            raise InputError(
                f"line {number}: an edge in {section} has two nodes, but there are {len(nodes)}"
            )
        for one, other in zip(nodes[::2], nodes[1::2], strict=True):
            if (one, other) != (END, END):
                yield number, one, other


def _adjacent_pairs(lines: list[Line]) -> Iterator[tuple[int, str, str]]:
    """Read lists of a node and its neighbours. Each ends with -1, or with its line if none does."""
    are_ended = any(END in words for _, words in lines[:-1]) or len(lines) == 1
    node = None
    for number, words in lines:
        for word in words:
            if word == END:
                node = None
            elif node is None:
                node = word
            else:
                yield number, node, word
        node = node if are_ended else None


def _id(ids: dict[Id, Id], line: int, word: str) -> Id:
    node = word if (number := to_int(word)) is None else number
    if node not in ids:
        raise InputError(f"line {line}: an edge ends at {word:.60}, which is not among the nodes")
    return ids[node]


def format_edges(instance: Instance, nodes: Sequence[Id]) -> Iterator[str]:
    lists = {"allowed": instance.allowed_edges, "fixed": instance.fixed_edges}
    for role, edges in lists.items():
        if edges is not None:
            yield SECTIONS[role]
            yield from (f"{nodes[one]} {nodes[other]}" for one, other in edges.tolist())
            yield END
