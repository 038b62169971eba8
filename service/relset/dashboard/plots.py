"""Pictures of a certificate, by matplotlib. Passes and failures differ in shape as well as in colour."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from relset import replies
from relset.design.base import sample_rows
from relset.experiments.rounds.slices import Scene
from relset.sets.level_set import LevelSet
from relset.space import Parameter, Space

Format = Literal["svg", "png"]

PASS, FAIL, SET, INK = "#0072b2", "#d55e00", "#e6b422", "#1c2530"
NEAR = 0.2
"""In a slice, a trial is drawn if it is within this share of each hidden parameter's range."""

_MOST_TRIALS = 2000
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "relset",
    "font.size": 10,
    "axes.edgecolor": "#8a94a0",
    "legend.frameon": False,
}
_drawing = threading.Lock()  # matplotlib's settings are global


def _text(text: str, width: int = 80) -> str:
    """A user's text, with nothing in it that XML forbids or that matplotlib would typeset."""
    return textwrap.fill("".join(c if c.isprintable() else " " for c in text), width, max_lines=3).replace("$", r"\$")


@contextmanager
def _canvas(target: io.BytesIO, form: Format, height: float) -> Iterator[Axes]:
    with _drawing, matplotlib.rc_context(_STYLE), warnings.catch_warnings(action="ignore", category=UserWarning):  # type: ignore[arg-type]
        figure = Figure(figsize=(7, height), layout="constrained")
        yield figure.add_subplot()
        figure.legend(loc="outside lower center", ncols=4)
        figure.savefig(target, format=form, dpi=150, metadata={"Date": None} if form == "svg" else None)


def _set_axis(axes: Axes, which: str, parameter: Parameter) -> None:
    limits = (parameter.low, parameter.high)
    axes.set(
        **{f"{which}scale": parameter.scale.name, f"{which}lim": limits, f"{which}label": _text(parameter.label, 50)}
    )


def _draw_set(axes: Axes, cut: replies.Slice, box: replies.Box | None) -> None:
    name = "certified set" if cut.status == "certified" else "estimated set"
    look = {"facecolor": (SET, 0.35), "edgecolor": "#7a5c00", "linewidth": 1.2}
    for index, (low, high) in enumerate(cut.intervals or []):
        axes.axvspan(low, high, label=None if index else name, **look)  # type: ignore[arg-type]
    rings = [Path(ring, closed=True) for polygon in cut.polygons or [] for ring in (polygon.exterior, *polygon.holes)]
    if rings:
        axes.add_patch(PathPatch(Path.make_compound_path(*rings), label=name, **look))
    if rings and box and all(box.bounds[name][0] <= value <= box.bounds[name][1] for name, value in cut.fixed.items()):
        (left, right), (bottom, top) = (box.bounds[name] for name in cut.axes)
        outline = Rectangle((left, bottom), right - left, top - bottom, fill=False, linestyle="--", color=INK, zorder=4)
        axes.add_patch(outline).set_label("operating window")


def _draw_trials(axes: Axes, scene: Scene, space: Space, cut: replies.Slice) -> None:
    near = np.ones(len(scene.passed), dtype=bool)
    for name, value in cut.fixed.items():
        axis = space.names.index(name)
        to_unit = space.parameters[axis].to_unit
        near &= np.abs(to_unit(scene.values[:, axis]) - to_unit(np.array(value))) <= NEAR
    rows = np.flatnonzero(near)[sample_rows(int(near.sum()), _MOST_TRIALS)]
    passed = scene.passed[rows]
    columns = [*(scene.values[rows, space.names.index(name)] for name in cut.axes), passed.astype(float)]
    for outcome, label, marker, colour in ((passed, "pass", "o", PASS), (~passed, "fail", "x", FAIL)):
        label += " nearby" * bool(cut.fixed)
        x, y = columns[0][outcome], columns[1][outcome]
        axes.scatter(x, y, s=14, marker=marker, color=colour, linewidths=1, label=label, clip_on=False, zorder=3)


def set_picture(scene: Scene, cut: replies.Slice, form: Format, box: replies.Box | None = None) -> bytes:
    certificate, content = scene.certificate, io.BytesIO()
    space = LevelSet.from_rule(certificate.set.rule).space
    by_name = dict(zip(space.names, space.parameters, strict=True))
    marks = [certificate.status, *(mark.upper() for mark in ("provisional", "stale") if getattr(certificate, mark))]
    lines = [scene.name, f"{certificate.method}, target {certificate.target_probability}: {', '.join(marks)}"]
    if cut.fixed:
        lines.append("at " + ", ".join(f"{n} = {v:g} {by_name[n].unit or ''}".strip() for n, v in cut.fixed.items()))
    with _canvas(content, form, 5.2 if cut.polygons is not None else 3.4) as axes:
        axes.set_title("\n".join(map(_text, lines)), fontsize=10, loc="left")
        _draw_set(axes, cut, box)
        _draw_trials(axes, scene, space, cut)
        if cut.polygons is None:
            axes.plot(cut.grid.x, cut.grid.probability[0], color=INK, linewidth=1, label="model")
            axes.axhline(certificate.target_probability, color=INK, linestyle=":", linewidth=1)
            axes.set(ylim=(-0.06, 1.06), ylabel="success probability")
        for which, name in zip("xy", cut.axes, strict=False):
            _set_axis(axes, which, by_name[name])
    return content.getvalue()


def loss_picture(certificate: replies.Certificate) -> bytes:
    curve, content = certificate.evidence.loss_curve, io.BytesIO()
    with _canvas(content, "svg", 2.4) as axes:
        axes.step(
            [step.lambda_ for step in curve], [step.loss for step in curve], where="post", color=PASS, label="loss"
        )
        if certificate.lambda_ >= 0:
            axes.axvline(certificate.lambda_, color=INK, linestyle="--", label=f"chosen λ = {certificate.lambda_:.3g}")
        axes.set(xlabel="λ", ylabel="loss")
    return content.getvalue()
