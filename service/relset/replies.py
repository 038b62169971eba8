"""What the service answers. The client reads the same classes, so this imports pydantic alone.

Later versions may add fields, and values to any list of values: hence `str` where a `Literal` might be.
"""

from datetime import datetime
from typing import Any

from pydantic import ConfigDict, Field

from relset.display import Shown

Setting = dict[str, float | str]
"""A point, keyed by parameter name: numbers in the user's units, and the words of categories."""

Bounds = dict[str, list[float | str]]
"""[low, high] by parameter; for a category, the words that are included."""


def _one_of(*values: str) -> Any:
    return Field(description=f"One of {', '.join(f'`{value}`' for value in values)}; more may be added.")


class Reply(Shown):
    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)


class Problem(Reply):
    """RFC 9457."""

    model_config = ConfigDict(extra="allow")

    type: str = "about:blank"
    title: str
    status: int
    detail: str


class Health(Reply):
    status: str
    version: str


class ParameterInfo(Reply):
    name: str
    low: float
    high: float
    scale: str
    step: float | None
    unit: str | None
    tolerance: float | None
    better: str | None = Field(None, description="`low` or `high`, if moving that way is declared never to hurt.")
    values: list[float | str] | None = Field(None, description="Its levels or its words, if they are listed.")


class GoalInfo(Reply):
    """The certificate that the experiment is run for: the defaults of `/calibrate`."""

    method: str
    alpha: float
    confidence: float
    window: Bounds | None
    chosen: bool = Field(description="False where the user stated no goal.")


class BudgetInfo(Reply):
    training: int
    calibration: int


class Progress(Reply):
    training_done: int = Field(description="Points of the training budget that are settled.")
    calibration_done: int = Field(description="Settled points and outside rows of this round.")
    pending: int
    observations: int
    certificates: int


class Experiment(Reply):
    shown = ("id", "name", "phase", "target_probability", "goal.method", "budget", "progress", "warnings")

    id: str
    name: str
    parameters: list[ParameterInfo]
    target_probability: float
    goal: GoalInfo | None = None
    budget: BudgetInfo
    design: dict[str, Any]
    model: dict[str, Any]
    calibration_design: dict[str, Any]
    lease_seconds: float
    seed: int
    round_settings: bool = False
    constraints: list[str] = []
    deterministic: bool = False
    outlook: str | None = Field(None, description="What the budget can buy, in words.")
    phase: str = _one_of("warmup", "adaptive", "calibration", "complete")
    paused: bool
    archived: bool
    round: int = Field(description="The calibration round, from 1.")
    progress: Progress
    warnings: list[str]
    created_at: datetime
    updated_at: datetime


class ExperimentPage(Reply):
    experiments: list[Experiment]
    next_cursor: str | None


class Cell(Reply):
    index: int
    bounds: Bounds
    alpha: int = Field(description="1 + the training passes in the cell.")
    beta: int = Field(description="1 + the training failures in the cell.")
    mean: float
    retired: bool = Field(description="Skipped three times running, so Grid-Bandit no longer visits it.")


class CellPage(Reply):
    cells: list[Cell]
    next_cursor: str | None


class Point(Reply):
    id: str
    x: Setting
    role: str = _one_of("training", "calibration")
    status: str = _one_of("pending", "answered", "skipped", "unanswered", "withdrawn")
    client_id: str | None
    lease_expires_at: datetime
    leases: int = Field(description="Above 1, an earlier lease ran out: the trial may have been run before.")
    redelivered: bool = Field(description="It was handed to the same client again within its lease.")
    retest_of: str | None = Field(None, description="The failed calibration point that this runs afresh.")
    rung: int | None = Field(None, description="For `every_setting`: the box, from 1, whose hardest corner this is.")
    stake: float | None = Field(None, description="For `every_setting`: what the evidence stakes on this trial.")


class NextPoints(Reply):
    status: str = _one_of("ok", "waiting", "paused", "complete")
    phase: str = _one_of("warmup", "adaptive", "calibration", "complete")
    points: list[Point]
    retry_after: float | None = Field(None, description="Seconds to wait before asking again.")
    waiting_for: list[Point] = Field([], description="While `waiting`: up to 100 open points, with holder and expiry.")
    detail: str | None = Field(None, description="While `waiting`: the same in words.")


class PointPage(Reply):
    points: list[Point]
    next_cursor: str | None


class Observation(Reply):
    shown = ("id", "x", "outcome", "role", "voided", "flaw")

    id: str
    point_id: str | None
    x: Setting = Field(description="The setting that was really run.")
    requested_x: Setting | None
    outcome: int | None = Field(description="1 for a success, 0 for a failure, null for a skip.")
    role: str = _one_of("training", "calibration")
    round: int | None
    skipped: bool
    voided: bool
    amended: bool
    replicate: bool
    out_of_bounds: bool = Field(description="Beyond the bounds, or forbidden by a constraint.")
    from_record: bool = Field(False, description="Nobody ran it: earlier trials of a noise-free simulator settled it.")
    first_attempt: bool
    flaw: str | None = Field(
        description="Why a promise counts this calibration trial as a failure: `skipped`, `voided`, "
        "`run_elsewhere` or `rerun`; more may be added."
    )
    external_id: str | None
    client_id: str | None
    metadata: dict[str, Any] | None
    created_at: datetime


class ObservationPage(Reply):
    observations: list[Observation]
    next_cursor: str | None


class Receipt(Reply):
    shown = ("accepted", "duplicates", "phase", "warnings")

    accepted: int = Field(description="Rows stored, replicates included.")
    duplicates: int = Field(description="Rows that were stored already.")
    replicates: int = Field(description="Accepted rows from a second lease-holder of a point.")
    observation_ids: list[str] = Field(description="Of the accepted rows, in order.")
    phase: str = _one_of("warmup", "adaptive", "calibration", "complete")
    warnings: list[str]
    passes: int = Field(0, description="Of the accepted rows.")
    failures: int = Field(0, description="Of the accepted rows.")
    passed_over: int = Field(0, description="Rows of a file that gave nothing to store. The warnings say why.")
    import_id: str | None = Field(None, description="For a file that added rows: with it, one call voids them all.")
    dry_run: bool = Field(False, description="Nothing was stored: the counts say what would have been.")
    preview: list[Observation] = Field([], description="In a dry run, the first rows as they would be stored.")


class Import(Reply):
    """A file that added rows."""

    id: str
    observations: int
    first_observation_id: str
    unknown_outcomes: int = Field(description="Trials in the file that were not stored, since they have no outcome.")
    voided: bool
    created_at: datetime


class ImportPage(Reply):
    imports: list[Import]
    next_cursor: str | None


class Recorded(Reply):
    """The part of an observation that an amendment can change."""

    x: Setting
    outcome: int | None
    voided: bool
    first_attempt: bool


class Amendment(Reply):
    number: int
    observation_id: str
    reason: str
    before: Recorded
    after: Recorded
    created_at: datetime


class AmendmentPage(Reply):
    amendments: list[Amendment]
    next_cursor: str | None


class Guarantee(Reply):
    statement: str = Field(description="The promise, in one sentence.")
    not_covered: list[str] = Field([], description="What a reader might take the promise to say, and it does not.")
    assumptions: list[str]
    kind: str = _one_of(
        "none",
        "asymptotic",
        "finite_sample",
        "high_confidence",
        "average_success_rate",
        "every_setting",
        "every_setting_on_average",
        "parametric",
        "exact",
    )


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


class LossStep(Reply):
    lambda_: float = Field(alias="lambda")
    loss: float
    n_included: int
    n_failures: int


class Retests(Reply):
    planned: int
    run: int
    cleared: int = Field(description="Failures inside the set whose retest passed.")
    counted: bool = Field(description="Whether this method counts only the failures that no retest cleared.")


class Rung(Reply):
    """One of the nested boxes of `every_setting`."""

    number: int
    corner: Setting = Field(description="Its hardest value of each parameter that has a `better`.")
    volume: float
    trials: int = Field(description="Counted trials at this corner.")
    failures: int
    log_evidence: float | None = Field(
        description="The logarithm of E now, the least of any category; null where E is 0."
    )
    passed: bool = Field(description="Whether E has ever reached 1/(1 − confidence).")


class CurveLimit(Reply):
    """One link's maximum-likelihood fit. μ and σ are in the parameter's units, or in their log10 on a log scale."""

    link: str = _one_of("probit", "logit")
    mu: float
    sigma: float = Field(description="The probability is link((x − μ)/σ), or link((μ − x)/σ) where it falls.")
    quantile: float = Field(description="The setting at which the fitted curve reaches the target.")
    likelihood_ratio: list[float | None] = Field(
        description="The quantile's lower and upper limit, each one-sided at the confidence. Null where it has none."
    )
    limit: float | None = Field(description="The one-sided limit that keeps its level in small samples too.")


class CurveEvidence(CurveLimit):
    rising: bool
    other_link: CurveLimit | None
    sigmas_beyond_trials: float | None = Field(description="How far the limit is beyond the last failure, in σ.")


class Evidence(Reply):
    shown = ("n_included", "n_failures", "flaws", "retests", "curve")

    n_included: int = Field(description="Calibration trials inside the set.")
    n_failures: int = Field(description="Those of them that count as failures.")
    flaws: dict[str, int] = Field(description="Calibration trials that did not go to plan, by cause.")
    redelivered: int
    outside_rows: int = Field(description="Calibration rows that the user vouched for as uniform.")
    outside_rows_dropped: int = Field(description="Those beyond the calibration region.")
    region_volume: float = Field(description="A bound on the share of the space that was sampled.")
    amendments: int
    loss_curve: list[LossStep] = Field(description="L at each step of λ, thinned to about 500 steps.")
    cap: float | None = Field(None, description="The cut nearest to the estimate, which the set does not go beyond.")
    least_inside: int = Field(1, description="A set with fewer calibration trials inside is reported as empty.")
    retests: Retests | None = None
    rungs: list[Rung] = Field([], description="For `every_setting`: the boxes that were tried, and the certified one.")
    contradiction: str | None = Field(None, description="How the data contradicts a parameter's `better`.")
    from_record: int | None = Field(None, description="For a noise-free simulator: draws that earlier trials settled.")
    curve: CurveEvidence | None = Field(None, description="For `model_bound`.")


class Remedy(Reply):
    """What would turn an empty set into one that is not. Null where nothing would."""

    least_alpha: float | None
    least_n: int | None
    more_trials: int | None = Field(None, description="About how many to add to the budget, with no fresh round.")


class Look(Reply):
    id: str
    round: int
    method: str
    alpha: float
    confidence: float
    status: str
    provisional: bool
    n_calibration: int


class Certificate(Reply):
    shown = (
        "guarantee.statement",
        "guarantee.not_covered",
        "id",
        "status",
        "stale",
        "set.volume",
        "reason",
        "warnings",
    )

    guarantee: Guarantee
    id: str
    experiment_id: str
    method: str
    target_probability: float
    alpha: float
    confidence: float
    anchor: float | None
    losses_unrelated: bool = False
    caution: str | None = Field(None, description="Why today's rules would not have certified this.")
    planned: bool | None = Field(None, description="Whether it is what the experiment's goal asked for.")
    lambda_: float = Field(alias="lambda", description="−1 for the empty set. `set.rule.cut` is exact.")
    status: str = _one_of("certified", "estimate", "empty")
    reason: str | None
    remedy: Remedy | None
    provisional: bool
    stale: bool
    round: int
    model: str = Field(description="The model that was fitted; for `auto`, what it chose.")
    n_training: int
    n_calibration: int
    set: CertifiedSet
    evidence: Evidence
    earlier_looks: list[Look] = Field(description="The latest 100 earlier certificates, of any round.")
    warnings: list[str]
    data_hash: str
    software_version: str
    created_at: datetime


class CertificatePage(Reply):
    certificates: list[Certificate]
    next_cursor: str | None


class Standing(Reply):
    """What goes with every answer that is read off a certificate."""

    guarantee: Guarantee
    caution: str | None = None
    certificate_id: str
    status: str = _one_of("certified", "estimate", "empty")
    provisional: bool
    stale: bool


class Membership(Standing):
    shown = ("guarantee.statement", "inside", "covered", "warnings")

    inside: list[bool]
    covered: list[bool] = Field([], description="Inside, on the steps, and under a promise that still stands.")
    warnings: list[str]

    def __bool__(self) -> bool:
        """Whether every setting is inside."""
        return all(self.inside)


class Calibration(Reply):
    """A threshold for an outside model: the set is {probability ≥ 1 − λ}."""

    guarantee: Guarantee
    method: str
    lambda_: float = Field(alias="lambda", description="−1 where no threshold qualifies.")
    min_probability: float | None = Field(description="1 − λ without its rounding; null for the empty set.")
    feasible: bool
    n: int
    n_included: int
    n_failures: int
    reason: str | None
    remedy: Remedy | None
    warnings: list[str]


class PlanRow(Reply):
    failures: int
    trials: int | None


class Plan(Reply):
    method: str
    trials: int | None = Field(description="The fewest that can give a set; null where no number can.")
    by_failures: list[PlanRow] = Field(description="Trials needed to allow some failures inside the set.")
    advice: str
    alpha: float = 0.01


class SliceGrid(Reply):
    x: list[float]
    y: list[float] | None
    inside: list[list[bool]] = Field(description="One row for each y; a single row in one dimension.")
    probability: list[list[float]] = Field(description="The model's own estimate, which is not certified.")


class Slice(Geometry, Standing):
    shown = ("guarantee.statement", "axes", "fixed", "intervals")

    fixed: Setting
    grid: SliceGrid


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


class Window(Standing):
    shown = ("guarantee.statement", "guarantee.not_covered", "box.summary", "box.volume", "status")

    at: Setting
    intervals: dict[str, list[list[float | str]]] = Field(
        description="Each parameter's, with the others as in `at`. A category's word is [word, word]."
    )
    box: Box | None = Field(description="A large box inside the set, whatever `at` is. Null for an empty set.")


class Estimated(Reply):
    """What goes with every answer that is read off the estimate."""

    statement: str = Field(description="That this is no promise.")
    model: str
    trials: int = Field(description="Trials with an outcome, of any role.")
    confidence: float
    warnings: list[str]


class EstimatedSet(Reply):
    volume: float = Field(description="The share of the whole space.")
    geometry: Geometry | None = Field(description="In one or two dimensions.")


class Estimate(Estimated):
    shown = (
        "statement",
        "target_probability",
        "trials",
        "best.volume",
        "in_doubt",
        "window.summary",
        "importance",
        "warnings",
    )

    target_probability: float
    best: EstimatedSet = Field(description="Where the best estimate reaches the target.")
    cautious: EstimatedSet = Field(description="Where the interval's lower end does.")
    in_doubt: float = Field(description="The share of the space where the interval holds the target.")
    window: Box | None = Field(description="A large box inside the best set. Null if that is empty.")
    importance: dict[str, float] = Field(description="Each parameter's share of the change in success probability.")


class Prediction(Estimated):
    shown = ("statement", "probability", "lower", "upper", "warnings")

    probability: list[float] = Field(description="The posterior median; for `probit` and `logit`, the fitted curve.")
    lower: list[float]
    upper: list[float] = Field(description="With `lower`, a two-sided interval.")


class Crossing(Reply):
    value: float
    lower: float | None
    upper: float | None = Field(description="With `lower`, a two-sided interval. Null where the data gives no limit.")
    direction: str = _one_of("rising", "falling")


class Crossings(Estimated):
    parameter: str
    probability: float
    at: Setting = Field(description="Where the other parameters are held.")
    crossings: list[Crossing]


class EstimateGrid(Reply):
    x: list[float]
    y: list[float] | None
    probability: list[list[float]] = Field(description="One row for each y; a single row in one dimension.")
    lower: list[list[float]]
    upper: list[list[float]]


class EstimateSlice(Estimated):
    shown = ("statement", "axes", "fixed", "target_probability")

    target_probability: float
    axes: list[str]
    fixed: Setting
    best: Geometry
    cautious: Geometry
    possible: Geometry = Field(description="Where the interval's upper end reaches the target.")
    grid: EstimateGrid


class Profile(Reply):
    """The estimate along one parameter."""

    parameter: str
    values: list[float | str]
    probability: list[float]
    lower: list[float]
    upper: list[float]


class Profiles(Estimated):
    at: Setting = Field(description="The setting that they all pass through.")
    profiles: list[Profile]


class Doubt(Reply):
    trials: int
    in_doubt: float


class DoubtHistory(Reply):
    history: list[Doubt] = Field(
        description="The estimate's share of the space in doubt, at growing numbers of trials."
    )


class FilePreview(Reply):
    columns: list[str]
    rows: list[list[str]] = Field(description="The first few.")
    parameters: list[ParameterInfo] = Field(description="As they would be inferred, or none if there is a problem.")
    count_column: str | None = Field(description="A column of repeats, whether it was named or found.")
    assumed: list[str]
    problem: str | None = Field(description="Why the file cannot be read with these options.")


class Outlook(Reply):
    outlook: str | None = Field(None, description="What the budget can buy, in words.")
    budget: BudgetInfo | None = None
    warnings: list[str] = []
    problem: str | None = Field(None, description="Why creating the experiment would be refused.")
