"""Sets of settings, and the boxes inside them."""

from typing import Any

from pydantic import Field

from relset.replies.base import Bounds, Reply, Setting
from relset.replies.experiments import ParameterInfo


class Polygon(Reply):
    """Closed rings of [x, y] in the user's units."""

    exterior: list[list[float]]
    holes: list[list[list[float]]]


class Geometry(Reply):
    axes: list[str]
    intervals: list[list[float]] | None = Field(None, description="In one dimension.")
    polygons: list[Polygon] | None = Field(None, description="In two dimensions.")


class Rule(Reply):
    """A setting is in the set if it is within the bounds and its score is at least `cut`."""

    shown = ("parameters", "cut", "true_cut")

    formula: str
    parameters: list[ParameterInfo]
    model: dict[str, Any]
    cut: float = Field(description="1e300 for the empty set, −1e300 for the whole space.")
    space: list[ParameterInfo] | None = Field(
        None, description="Where the set is a box: the experiment's parameters. `parameters` then has the box's bounds."
    )
    constraints: list[str] = Field([], description="A setting that breaks one is outside.")
    true_cut: float | None = Field(
        None,
        description="Where bounds and a score do not tell all, this takes the place of `cut`. That is then 1e300, "
        "so that a reader who knows no better finds every setting outside.",
    )
    settings: list[list[float | str]] | None = Field(
        None, description="For a noise-free simulator: the set's settings, one by one. No score is needed."
    )


class CertifiedSet(Reply):
    shown = ("volume", "bounding_box")

    volume: float = Field(description="The share of the whole space.")
    bounding_box: Bounds | None
    rule: Rule
    geometry: Geometry | None


class SliceGrid(Reply):
    x: list[float]
    y: list[float] | None
    inside: list[list[bool]] = Field(description="One row for each y; a single row in one dimension.")
    probability: list[list[float]] = Field(description="The model's own estimate, which is not certified.")


class Weakest(Reply):
    """The setting of a box that the estimate trusts least."""

    x: Setting
    probability: float
    lower: float = Field(description="The lower end of the estimate's interval, which is no promise.")


class Box(Reply):
    summary: str
    basis: str = Field("best_guess", description="One of `certified`, `cautious`, `best_guess`; more may be added.")
    bounds: Bounds
    volume: float = Field(description="The share of the whole space.")
    worst: Weakest | None = None
    check: str = Field(description="How the box was found to be inside the set.")
