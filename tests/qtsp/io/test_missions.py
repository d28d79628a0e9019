"""A mission that is written back flies as it did, or is refused with the line and the reason."""

import json
import random
import re
from collections import Counter

import pytest

import qtsp
from tests.helpers import cli, write
from tests.qtsp.io import flights as f
from tests.qtsp.io.flights import HOME, Flight, Row, load, save

FIELD = [(47.0, 8.0), (47.01, 8.01), (47.0, 8.01), (47.015, 8.005), (47.01, 8.0)]
WAYPOINTS = [Row(f.WAYPOINT, lat, lon, 50) for lat, lon in FIELD]
TAKE_OFF = Row(f.TAKE_OFF, altitude=30)
LAND_HERE = Row(f.LAND)
RETURN = Row(f.RETURN)
SPEED = Row(f.SPEED, frame=2, params=(1, 7, -1, 0))
COMMANDS = [
    SPEED,
    Row(f.SPEED, frame=2, params=(1, 3, -1, 0)),
    Row(f.TRIGGER, frame=2, params=(25, 0, 0, 0)),
    Row(f.TRIGGER, frame=2, params=(0, 0, 1, 0)),
    Row(f.REGION, 47.1, 8.1, 5, params=(3, 0, 0, 0)),
    Row(f.REGION, params=(2, 2, 0, 0)),
    Row(f.YAW, frame=2, params=(90, 0, 1, 0)),
    Row(f.YAW, frame=2, params=(90, 0, 1, 1)),
    Row(f.LOITER),
    Row(f.LOITER, 47.2, 8.2, 0),
    Row(f.LOITER, 47.2, 8.2, 35),
    Row(f.WAYPOINT, altitude=20),
    Row(f.SET_HOME, params=(1, 0, 0, 0)),
    *map(Row, (f.PAYLOAD, f.CONTINUE, f.DELAY, f.DISTANCE, f.JUMP, f.SERVO, f.PHOTO, f.SCRIPT)),
    *map(Row, (f.LAND_START, f.LAND_START, f.TRANSITION)),
]
ENDINGS = [
    [],
    [RETURN],
    [RETURN, LAND_HERE],
    [LAND_HERE],
    [Row(f.LAND, None, None)],
    [Row(f.VTOL_LAND)],
    [Row(f.LAND, 47.02, 188.02)],
    [LAND_HERE, Row(f.SERVO), TAKE_OFF, RETURN],
]
both_formats = pytest.mark.parametrize("suffix", [".waypoints", ".plan"])


def saved(folder, suffix, rows, **settings):
    return save(folder / f"in{suffix}", rows if suffix == ".plan" else [HOME, *rows], **settings)


def random_mission(rng, suffix):
    def commands(chance):
        return rng.choices(COMMANDS, k=rng.randint(1, 2)) if rng.random() < chance else []

    altitudes = rng.choice([[50], [50], [30, 50, 70], [30, 50, 70], [0], [0, None, 50, 70]])
    frames = rng.choice([[3], [3], [3], [10], [0, 3, 10]])
    west = rng.choice([8, 8, 179.5])
    rows = [*commands(0.1), TAKE_OFF, *commands(0.3)]
    for _ in range(rng.randint(3, 7)):
        row = Row(
            rng.choice([f.WAYPOINT, f.WAYPOINT, f.SPLINE]),
            round(47 + rng.random(), 7),
            round(west + rng.random(), 7),
            rng.choice(altitudes),
            rng.choice(frames),
            (rng.randint(0, 3), 2, 0, rng.choice([0, 90, None])),
            int(rng.random() < 0.9),
            int(suffix == ".waypoints" and rng.random() < 0.01),
        )
        rows += [row, *commands(0.02)]
    return [*rows, *commands(0.3), *rng.choice(ENDINGS)]


def random_tour(rng, instance):
    first, *others, last = instance.ids
    ends = rng.choice([(None, None), (first, None), (first, last), (first, others[0])])
    if instance.extras.mission.startswith("{") and rng.random() < 0.3:
        ends = (last, rng.choice([None, last]))
    free = [label for label in instance.ids if label not in ends]
    rng.shuffle(free)
    tour = [label for label in dict.fromkeys([ends[0], *free, ends[1]]) if label]
    return instance.with_ends(*ends), tour


def refusal(out, instance, tour):
    try:
        qtsp.write_tour(out, instance, tour)
    except qtsp.InputError as error:
        assert not out.exists()
        return str(error)
    return None


def is_ordinary(rows):
    """Tell whether there is only a take-off, speeds, waypoints, and a return or a landing."""
    *others, last = (row for row in rows if row not in (TAKE_OFF, SPEED))
    has_an_ending = last == RETURN or (last.command == f.LAND and last.lat)
    return has_an_ending and all(
        row.command in (f.WAYPOINT, f.SPLINE) and row.lat and row.altitude and not row.current
        for row in others
    )


@both_formats
@pytest.mark.slow
def test_random_missions_fly_as_before_or_are_refused_by_their_line(tmp_path, suffix):
    seen = Counter()
    for seed in range(600):
        rng = random.Random(seed)
        rows = random_mission(rng, suffix)
        home = [HOME] if suffix == ".waypoints" and rng.random() < 0.8 else []
        source = save(tmp_path / f"in{suffix}", [*home, *rows])
        instance, tour = random_tour(rng, qtsp.read(source))
        out = tmp_path / f"{seed}{suffix}"
        reason = refusal(out, instance, tour)
        # The command checks the file's own order before it solves, and must get the same answer.
        unsolved = sorted(tour, key=lambda at: (at != instance.start, at == instance.end, at))
        assert refusal(out, instance, unsolved) == reason, seed
        if reason:
            assert not is_ordinary(rows), seed
            word, first = ("item", 1) if suffix == ".plan" else ("line", 2 + len(home))
            row = rows[int(re.search(rf"{word} (\d+) ", reason)[1]) - first]
            is_a_waypoint = row.command in (f.WAYPOINT, f.SPLINE) and row.lat
            assert row.current or not (is_a_waypoint and row.altitude), seed
            seen["refused"] += 1
            continue
        qtsp.write_tour(out, instance, tour)
        written = load(out)
        before = Flight(rows)
        after = Flight(written)
        if home or instance.start is None:
            tour = tour[tour.index(1) :] + tour[: tour.index(1)]
        flown = [label - len(home) - 1 for label in tour[len(home) :]]
        assert after.visits == [before.visits[index] for index in flown], seed
        assert after.events == before.events, seed
        assert all(-180 <= (row.lon or 0) < 180 for row in written), seed
        changed = set(rows) - set(written)
        if any(row.command in (f.LAND, f.VTOL_LAND) and not row.lat for row in changed):
            assert after.lowest_landing >= before.lowest_landing, seed
            seen["landing given a place"] += 1
        seen["reordered"] += flown != sorted(flown)
    assert seen["reordered"] > 200 and seen["refused"] > 100 and seen["landing given a place"] > 30


@both_formats
@pytest.mark.parametrize("landing", [LAND_HERE, Row(f.VTOL_LAND), Row(f.LAND, None, None)])
def test_a_landing_without_a_place_gets_that_of_the_last_waypoint(tmp_path, suffix, landing):
    source = saved(tmp_path, suffix, [TAKE_OFF, SPEED, *WAYPOINTS, Row(f.LAND_START), landing])
    out = source.with_stem("out")
    ended = cli("solve", source, "--start", 1, "--end", 3, "--pipeline", "cif", "--out", out)
    assert ended.code == 0, ended.err
    assert load(out)[-1] == landing._replace(lat=47.01, lon=8.0)


@both_formats
@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ([Row(f.WAYPOINT, 47.3, 8.3, 90), LAND_HERE], "could arrive there too low"),
        ([Row(f.TRANSITION), Row(f.VTOL_LAND)], "follows a VTOL transition"),
        ([Row(f.LAND, frame=0)], "something else with coordinates, in the frame 0"),
        ([Row(f.LAND, 47.3, None)], "only one of its coordinates"),
        ([Row(f.LAND_START), Row(f.LOITER, 47.3, 8.3, 0)], "command 19 at the last waypoint"),
        ([Row(f.TRIGGER, params=(0, 0, 1, 0))], "command 206 at the last waypoint"),
    ],
)
def test_what_needs_the_last_waypoint_is_written_with_the_advised_ends(
    tmp_path, suffix, ending, words
):
    source = saved(tmp_path, suffix, rows := [TAKE_OFF, *WAYPOINTS, *ending])
    out = source.with_stem("out")
    ended = cli("solve", source, "--pipeline", "cif", "--out", out)
    place = f"item {len(rows)} " if suffix == ".plan" else f"line {len(rows) + 2} "
    assert (ended.code, ended.out, out.exists()) == (2, "", False)
    assert place in ended.err and words in ended.err
    ends = re.search(r"--start \d+ --end \d+", ended.err)[0].split()
    assert cli("solve", source, *ends, "--pipeline", "cif", "--out", out).code == 0
    assert Flight(load(out)).events == Flight(rows).events


@pytest.mark.parametrize("row", [Row(f.CONTINUE, altitude=80), Row(f.YAW, params=(90, 0, 1, 1))])
def test_what_goes_by_the_heading_is_refused_even_if_the_last_waypoint_stays(tmp_path, row):
    source = saved(tmp_path, ".plan", [*WAYPOINTS, row])
    reason = refusal(source.with_stem("out"), qtsp.read(source, start=1, end=5), [1, 3, 4, 2, 5])
    assert f"item 6 has the command {row.command}, which goes by the heading" in reason


def test_a_fixed_wing_keeps_the_line_on_which_it_lands(tmp_path):
    source = saved(tmp_path, ".plan", [*WAYPOINTS, Row(f.LAND, 47.3, 8.3)], vehicleType=1)
    instance = qtsp.read(source)
    out = source.with_stem("out")
    assert "item 6 lands on the line" in refusal(out, instance, [1, 5, 2, 3, 4])
    assert refusal(out, instance.with_ends(1, 5), [1, 3, 2, 4, 5]) is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("WPL 110", "WPL 100", "line 1 names neither"),
        ("110\n0", "110\n1", "line 2 may be the home position or a waypoint"),
        ("\t30\t1", "\t30\t1.0", "line 3 has '1.0' where ground stations need a whole number"),
        ("\t3\t21\t", "\t9\t21\t", "line 9 has the frame 9"),
        ("4\t0\t3\t16", "4\t1\t3\t16", "line 6 is marked as current"),
        ("8.005\t50", "8.005\t0.001", "line 7 has no altitude"),
        ("\t3\t22\t", "\t3\t31010\t", "line 3 has the command 31010, whose effect"),
    ],
)
def test_a_row_that_cannot_be_vouched_for_is_named(tmp_path, old, new, words):
    source = saved(tmp_path, ".waypoints", [TAKE_OFF, *WAYPOINTS, LAND_HERE])
    instance = qtsp.read(write(source, source.read_text().replace(old, new)))
    assert words in refusal(source.with_stem("out"), instance, instance.ids)


@pytest.mark.parametrize(
    ("version", "rows"),
    [
        (110, [TAKE_OFF, *WAYPOINTS]),
        (110, [TAKE_OFF._replace(current=1), *WAYPOINTS]),  # which is numbered 0
        (110, WAYPOINTS),
        (120, [WAYPOINTS[0]._replace(current=1), *WAYPOINTS[1:]]),
    ],
)
def test_a_list_without_a_home_row_gets_one(tmp_path, version, rows):
    source = save(tmp_path / "in.waypoints", rows)
    instance = qtsp.read(write(source, source.read_text().replace("110", str(version), 1)))
    assert "has no home row" in " ".join(instance.notices)
    qtsp.write_tour(out := tmp_path / "out.waypoints", instance, tour := [1, 3, 2, 5, 4])
    assert load(out) == [*rows[:-4], *(WAYPOINTS[label - 1] for label in tour[1:])]
    numbers = [line.split()[0] for line in out.read_text().splitlines()[1:]]
    assert numbers == [str(number) for number in range(len(rows) + 1)]
    assert qtsp.read_tour(out, instance) == tour


def test_no_notice_advises_removing_the_home_row(tmp_path):
    notices = qtsp.read(saved(tmp_path, ".waypoints", WAYPOINTS)).notices
    assert notices == ("row 0, the home position, is a stop too, with the id 1",)


def test_a_loosely_written_list_is_written_strictly_and_comments_follow_their_rows(tmp_path):
    rows = [f" 0 0 3 16 0 0 0 0 {lat} {lon} 50" for lat, lon in FIELD]
    rows[0] = rows[0].replace(" 3 ", " 0 ")
    rows.insert(2, "  # the mast")
    source = write(tmp_path / "in.waypoints", "\n\n".join(["", "QGC WPL 110", *rows, "# end"]))
    qtsp.write_tour(out := tmp_path / "out.waypoints", qtsp.read(source), [1, 3, 2, 5, 4])
    lines = out.read_text().splitlines()
    assert lines[2:4] == ["# the mast", "1\t0\t3\t16\t0\t0\t0\t0\t47.0\t8.01\t50\t1"]
    assert lines[-1] == "# end"
    assert [row[1:3] for row in load(out)] == [FIELD[index] for index in (2, 1, 4, 3)]


def test_a_plan_of_the_older_layout_keeps_its_landing_and_wraps_its_home(tmp_path):
    places = [(16, [lat, lon, 50]) for lat, lon in FIELD] + [(21, [0, 0, 0])]
    items = [{"command": number, "frame": 3, "coordinate": place} for number, place in places]
    mission = {"items": items, "plannedHomePosition": [47, 368.5, 400]}
    source = write(tmp_path / "in.plan", json.dumps({"fileType": "Plan", "mission": mission}))
    qtsp.write_tour(out := tmp_path / "out.plan", qtsp.read(source), [1, 5, 2, 3, 4])
    written = json.loads(out.read_text())["mission"]
    assert written["items"][-1]["coordinate"] == [47.01, 8.0, 0]
    assert written["plannedHomePosition"] == [47, 8.5, 400]


def test_a_waypoint_with_one_coordinate_is_not_put_on_the_equator(tmp_path):
    with pytest.raises(qtsp.InputError, match="item 6: a coordinate is missing"):
        qtsp.read(saved(tmp_path, ".plan", [*WAYPOINTS, Row(f.WAYPOINT, None, 8, 50)]))
