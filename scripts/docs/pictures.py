"""Draws the manual's pictures of the problem, and of the paper's three ideas."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import qtsp
from qtsp.heuristics.construct.peeling import convex_hull
from storage.report.chart import MUTED, PALETTE

ROOT = Path(__file__).parents[2]
BLUE, ORANGE = PALETTE[:2]
GAMMA = 40  # degrees
WINDOW = (130, 130, 270)  # left, bottom and side


def panels(count: int, size: tuple[float, float]):
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    every = figure.subplots(1, count)
    for axes in every:
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
    return figure, every


def draw_cycle(axes, points, colour):
    axes.plot(*np.vstack([points, points[:1]]).T, "o-", color=colour, markersize=3.5, linewidth=1.3)


def stops_of(instance, pipeline, **options):
    return np.array(
        [instance.ids.index(one) for one in qtsp.solve(instance, pipeline, **options).tour]
    )


def tours(instance):
    figure, every = panels(2, (7.2, 3.5))
    shortest = stops_of(instance, "exact", metric="angle-distance", angle_weight=0)
    kinds = {
        "The shortest tour": shortest,
        "The tour that turns least": stops_of(instance, "exact"),
    }
    for axes, (name, tour), colour in zip(every, kinds.items(), (ORANGE, BLUE), strict=True):
        points = instance.plane[tour]
        length = np.hypot(*(points - np.roll(points, 1, axis=0)).T).sum()
        turning = np.degrees(instance.turns(tour).sum())
        draw_cycle(axes, points, colour)
        axes.set_title(f"{name}\nlength {length:,.0f}, turning {turning:,.0f}°", fontsize=10)
    return figure


def draw_lens(axes):
    """The points that see an edge under one angle lie on a circular arc."""
    gamma = np.radians(GAMMA)
    angles = np.linspace(-gamma, gamma)
    x = np.sin(angles) / np.sin(gamma)
    y = (np.cos(angles) - np.cos(gamma)) / np.sin(gamma)
    axes.fill_between(x, -y, y, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot([-0.6, 0.7, 0.1, -0.3], [0.7, -0.6, 0.85, -0.75], "o", color=MUTED, markersize=4)
    axes.plot([-1, 0.2, 1], [0, 0.22, 0], "o--", color=ORANGE, markersize=4)
    axes.plot([-1, 1], [0, 0], "o-", color=BLUE, markersize=5)
    axes.set_title(f"The lens on an edge, with γ = {GAMMA}°", fontsize=10)


def draw_hulls(axes, instance):
    left = np.lexsort(instance.plane.T[::-1])  # by x and then y, as the hull needs
    while len(left) >= 3 and len(hull := convex_hull(instance.plane, left)):
        draw_cycle(axes, instance.plane[hull], BLUE)
        left = left[~np.isin(left, hull)]
    axes.plot(*instance.plane[left].T, "o", color=BLUE, markersize=3.5)
    axes.set_title("Nested convex hulls", fontsize=10)


def draw_glass(axes, instance):
    """The edges at the window's points are open to change, and all others stay."""
    *corner, side = WINDOW
    points = instance.plane[stops_of(instance, "chl+2opt")]
    is_inside = ((points >= corner) & (points <= np.add(corner, side))).all(axis=1)
    axes.add_patch(Rectangle(corner, side, side, color=ORANGE, alpha=0.15, linewidth=0))
    for index in range(len(points)):
        ends = [index - 1, index]
        is_open = is_inside[ends].any()
        look = {"color": ORANGE, "linestyle": ":"} if is_open else {"color": BLUE}
        axes.plot(*points[ends].T, linewidth=1.3, **look)
    axes.scatter(*points.T, s=12, c=np.where(is_inside, ORANGE, BLUE), zorder=3)
    axes.set_title("A window of the glass", fontsize=10)


def ideas(instance):
    figure, (lens, hulls, glass) = panels(3, (9, 3.1))
    draw_lens(lens)
    draw_hulls(hulls, instance)
    draw_glass(glass, instance)
    return figure


if __name__ == "__main__":
    masts = qtsp.read(ROOT / "examples/masts.csv")
    for picture in (tours, ideas):
        picture(masts).savefig(ROOT / f"docs/images/{picture.__name__}.png")
    [grid] = qtsp.generate([120], kind="grid")
    [field] = qtsp.generate([80], kind="swaths")
    field = field.with_metric("angle-distance").with_ends(1)
    for name, instance in (("grid", grid), ("swaths", field)):
        tour = qtsp.solve(instance, "anneal(iterations=500000)").tour
        qtsp.plot_tour(ROOT / f"docs/images/{name}.png", instance, tour)
