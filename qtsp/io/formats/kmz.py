"""Open KMZ archives, whose points may be in any of several files."""

from contextlib import suppress

from qtsp.errors import InputError
from qtsp.io import archives, unsupported
from qtsp.io.formats import geoxml
from qtsp.io.text import decode

MAX_MEMBERS = 100
# A DJI mission's route is in its WPML file; the KML beside it may hold only the area to survey.
_PREFERRED = (".wpml", "doc.kml", ".kml")


def unpacked(data: bytes, notices: list[str]) -> bytes:
    """Return a KMZ's first file that has points for a tour. Other data is returned as it is."""
    if not archives.is_archive(data):
        return data
    names = archives.names_in(data)
    inside = [name for ending in _PREFERRED for name in names if name.lower().endswith(ending)]
    inside = list(dict.fromkeys(inside))[:MAX_MEMBERS]
    if not inside:
        raise unsupported.not_read(f"a zip archive of {', '.join(names[:3])[:100] or 'nothing'}")
    if len(inside) == 1:
        return archives.member(data, inside[0])
    archives.check_size(data, inside)
    chosen = next((name for name in inside if _has_a_tour(archives.member(data, name))), inside[0])
    others = ", ".join(name for name in inside if name != chosen)
    notices.append(f"read {chosen[:100]} from the archive, and ignored {others[:200]}")
    return archives.member(data, chosen)


def _has_a_tour(member: bytes) -> bool:
    """Tell whether a file has three points. One with a fault counts too, so that it is reported."""
    with suppress(InputError):
        return (
            bool(member.strip())
            and len(geoxml.parse_points(decode(member, None, [])).coordinates) >= 3
        )
    return True
