"""Where the locations are."""

import json
import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..basics.arrays import Floats
from ..basics.labels import matched
from ..errors import DataError
from .reader import as_table, open_source, table_from_frame
from .roles import LOCATION_NAMES, Roles
from .table import Spelling, Table, natural_labels
from .text import listed, note, reader

_AXES = {
    "x": ("x", "lon|lng|long|longitude", "easting|xcoord(inate)?|xm|posx|xpos|.*longitude"),
    "y": ("y", "lat|latitude", "northing|ycoord(inate)?|ym|posy|ypos|.*latitude"),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([-+NSEW]?)\s*{_PART}(?:\s*[°º: ]\s*(?:{_PART}\s*(?:['′’: ]\s*(?:{_PART}[\s'′\"″”]*)?)?)?)?([NSEW]?)"
)


def _degrees(text: str) -> float:
    """Such as 47°30'15"N or 2.25 W. NaN for anything else."""
    if (angle := _ANGLE.fullmatch(text)) is None:
        return np.nan
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in angle.groups()[1:4])
    sign = -1 if {angle[1], angle[5]} & {"-", "S", "W"} else 1
    return sign * (degrees + minutes / 60 + seconds / 3600) if minutes < 60 and seconds <= 60 else np.nan


def _coordinates(table: Table, column: int) -> Floats:
    codes, texts = table.distinct(column)
    if not any(re.search(r"[°º:]|^[NSEW]|[NSEW]$", text) and _ANGLE.fullmatch(text) for text in texts):
        return table.numbers(column)
    return table.checked(column, np.array([_degrees(text) for text in texts])[codes], "an angle", dirty=False)


def _records(content: Any) -> Any:
    """GeoJSON points and {location: point} as a list of records. Anything else stays as it is."""
    if isinstance(content, dict) and content.get("type") == "FeatureCollection":
        points = [(one, dict(zip("xy", one["geometry"]["coordinates"], strict=False))) for one in content["features"]]
        return [({"id": one["id"]} if "id" in one else {}) | (one.get("properties") or {}) | xy for one, xy in points]
    if not isinstance(content, dict) or {"x", "lon", "longitude"} & content.keys():
        return content
    if all(isinstance(point, dict) for point in content.values()):
        return [point | {"location": label} for label, point in content.items()]
    if all(isinstance(point, list) and point and not isinstance(point[0], dict) for point in content.values()):
        return [dict(zip(("location", "x", "y"), (label, *point), strict=False)) for label, point in content.items()]
    return content


def _open(source: Any, spelling: Spelling) -> Table:
    opened = open_source(source, spelling)
    if isinstance(opened, str) and opened.lstrip().startswith("{"):
        try:
            records = _records(json.loads(opened))
        except (ValueError, KeyError, TypeError):
            records = None
        if isinstance(records, list):
            return table_from_frame(pd.json_normalize(records), str(source), spelling)
    return as_table(opened, str(source), spelling, has_empty_fields=False)


def _find_roles(roles: Roles, locations: list[Hashable] | None) -> None:
    """What the names and the known locations leave open goes by the order: location, x, y."""
    table = roles.table
    for axis, names in _AXES.items():
        if len(found := roles.of(axis) or roles.called(*names)) > 1:
            raise roles.doubt(f"{axis} coordinate", found, "roles=")
        roles.assign(axis, found)
    if locations and roles.of("x") and roles.of("y") and not roles.of("location"):
        found_in = {column: len(matched(locations, table.distinct_labels(column)[1])) for column in roles.free}
        best = [c for c, count in found_in.items() if count == max(found_in.values()) > len(locations) / 2]
        roles.assign("location", ([c for c in best if c in roles.called(*LOCATION_NAMES)] or best)[:1])
    roles.find_location("roles=")
    roles.assign("location", roles.of("location") or roles.called("id|code|num(ber|[eé]ro)?", "name|label")[:1])
    missing, free = [role for role in ("location", "x", "y") if not roles.of(role)], roles.free
    if missing == ["location"]:
        free = [column for column in free if not table.is_numeric(column)] or [column for column in free if not column]
    if missing and len(free) != len(missing) and (any(table.names) or len(free) < len(missing)):
        raise DataError(f"{table.source}: expected one column each for location, x and y; name them with roles=")
    for role, column in zip(missing, free, strict=False):
        roles.assign(role, [column])


@reader
def read_positions(
    source: Any,
    *,
    locations: Iterable[Hashable] | None = None,
    roles: Mapping[Any, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> dict[Hashable, tuple[float, float]]:
    """Locations' coordinates, from a table or JSON with the roles "location", "x" and "y".

    Given the `locations` of some readings, the result goes by those labels, however the file spells them.
    """
    table = _open(source, Spelling(encoding, decimal))
    table.drop_footer()
    locations = None if locations is None else list(locations)
    _find_roles(found := Roles(table, roles, ("location", *_AXES)), locations)
    found.settled()
    labels = table.joined_labels(found.of("location"))
    points = np.column_stack([_coordinates(table, found.of(axis)[0]) for axis in _AXES])
    for row in np.flatnonzero(np.isnan(points).any(axis=1) | (labels == ""))[:1]:
        raise table.error(row, "the location or a coordinate is missing")
    positions: dict[Hashable, tuple[float, float]] = {}
    for row, (label, (x, y)) in enumerate(zip(natural_labels(labels), points.tolist(), strict=True)):
        if positions.setdefault(label, (x, y)) != (x, y):
            raise table.error(row, f"location {label!r} already has another position")
    if locations is None:
        return positions
    partners = matched(locations, positions)
    if respelt := [f"{label} as {own}" for label, own in partners.items() if label != own]:
        note(table.source, f"found {len(respelt):,} locations in another spelling: {listed(respelt, 3)}")
    if lost := [label for label in locations if label not in partners]:
        note(table.source, f"there is no position for {listed(lost)}")
    spelt = {own: label for label, own in partners.items()}
    return {spelt.get(own, own): point for own, point in positions.items()}
