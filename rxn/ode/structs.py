"""What the driver is given: an `OdeProblem`, which the runs of a scheme share, and a `Run`, with all that changes.

A vector of a run is `width` long: the species, padded for `simd`, and then a padded row of sensitivities for each.
"""

from __future__ import annotations

from rxn.codegen.interpreter import Code
from rxn.codegen.native import Doubles, Indices, Ints, Pointer, Struct, struct
from rxn.ode.events.queue import Events, Queue

# Methods. The first two hand over to each other.
EXPLICIT, IMPLICIT, EULER, RK4, SCIPY = range(5)
# What a run does next
BEGIN, SETTLE, RESTART, STEP, ACCEPT, REVIEW = range(6)
# Why the driver has returned. After those up to NEEDS_MODE it can go on; a `Queue` has the negative ones.
RUNNING, PAUSED, NEEDS_STEP, NEEDS_JACOBIAN, NEEDS_PATTERN, NEEDS_ROUNDING, NEEDS_MODE, DONE = range(8)
STUCK, NO_RATE, OVERFLOW, TOO_SLOW, TOO_STIFF, OVER_BUDGET, CHATTERING, PILE_UP, BAD_VOLUME, BAD_VALUE = range(8, 18)
SLIDING, NO_DERIVATIVE, POLE, NO_SOLUTION, NEGATIVE_DELAY, SHORT_DELAY, LOST_IN_TROUGH = range(18, 25)
LONG_AGO = -1e300
# The kinds of entry in a run's log. Those from WAITING on are warnings, and hold a time and an index.
STRETCH, JUMP, FIRING, WAITING, SLOW_CROSSING, PASSED_PILE_UP, GRAZING, TROUGH, COINCIDENCE = range(9)


@struct
class Gradient(Struct):
    """The non-zero derivatives of `size` formulas. A column is a species, or then a row of `Run.p_derivatives`."""

    size: int
    entries: Code
    rows: Indices
    columns: Indices


@struct
class Pattern(Struct):
    """Where the LU factors of I - γJ are not zero. Row r is that of the species `order[r]`, whose `rank` is r."""

    is_complete: bool
    operations: int
    order: Indices
    rank: Indices
    starts: Indices
    diagonals: Indices
    columns: Indices
    # Of each entry of the Jacobian
    places: Indices


@struct
class Enclosure(Struct):
    """Interval bounds on `size` of a mode's guards, from bounds on their `parts` that are affine in t and y."""

    size: int
    guards: Ints
    parts: int
    # For each part: its value, its terms in y alone, and its coefficient of t.
    affine: Code
    # From the least and greatest of each part and of its derivative, the same four for each guard.
    bounds: Code
    # Whether delayed values are among the terms of the parts
    looks_back: bool


@struct
class Argument(Struct):
    """See `delays/lookups.py`. It reads the `rows` of an input, or `count` of the history's columns."""

    time: Code
    # The switches at its two breakpoints, and where its constants begin in p
    lower: int
    upper: int
    slot: int
    count: int
    columns: Ints
    rows: Doubles
    row_count: int


@struct
class Delays(Struct):
    count: int
    arguments: Pointer[Argument]
    # For each column of the history, its position in y, or else -1 less its position in p
    columns: int
    sources: Ints
    # For each argument that reads the history, a bound below it from t to y[0]
    earliest: Code
    # How many more derivatives are continuous each time that a breakpoint comes back
    smoothing: int
    # Of a derivative whose jumps are followed
    highest_order: int
    # Whether a column of the results needs a delayed value
    are_shown: bool


@struct
class History(Struct):
    """See `delays/history.py`. Of `count` records the first are `dropped`, and one more may be there as a trial."""

    records: Doubles
    count: int
    dropped: int
    room: int
    stride: int
    terms: int
    has_trial: bool
    breakpoints: Doubles
    breakpoint_count: int
    breakpoint_room: int
    # The lowest order of a derivative that is known to jump at this stop
    order: int
    # For each argument: its lower breakpoint, the way that it has left them, its last record, and its value at
    # this stop and at `passed_at`.
    segments: Ints
    crossings: Ints
    cursors: Ints
    settled: Doubles
    passed: Doubles
    passed_at: float
    # For each switch, whether it is that of a breakpoint at which no value jumps
    is_kink: Ints
    # Whether a value has been looked up within the step that is being taken
    overlaps: bool
    first_stage: Doubles
    last_trial: Doubles
    scratch: Doubles
    slope: float


@struct
class ModeCode(Struct):
    """A `Mode` for native code. The Jacobian, its pattern and the rounding are null until a run needs them."""

    index: int
    is_sliding: Ints
    sliders: Ints
    slider_count: int
    # Puts the constant parts of the rates after the constants in p.
    prepare: Code
    rates: Code
    jacobian: Gradient
    pattern: Pattern
    rounding: Code
    radicands: Code
    strict_parts: Code
    guards: Code
    guard_rounding: Code
    flows: Code
    enclosure: Enclosure


@struct
class OdeProblem(Struct):
    size: int
    can_regrow: Ints
    is_reacting: Ints
    depends_on_time: bool
    is_smooth: bool
    # The constants p: their number, and where the initial values, the margins and the levels begin.
    constants: int
    initial: int
    margins: int
    levels: int
    switches: int
    is_floor: Ints
    is_timed: Ints
    is_trigger: Ints
    # For a switch that compares one species with a value, 1 + its position, with the sign of its coefficient.
    compared: Ints
    timed: Enclosure
    # For each forcing, its bounds from t to y[0] and its value at y[0]; or null.
    forcings: Code
    events: Events
    volumes: Code
    contained: Ints
    warns_of_waiting: Ints
    delays: Delays
    # The species that algebraic equations determine; and their Newton steps, residuals and rounding.
    unknown_count: int
    unknowns: Ints
    newton: Code
    branch_signs: Code
    mode_count: int
    modes: Pointer[ModeCode]


@struct
class Followers(Struct):
    """The parameters that follow those which events change, and their positions in p."""

    code: Code
    slots: Ints


@struct
class Derivatives(Struct):
    """What the sensitivities to some `keys` need. `Run.p_derivatives` has `moving` rows, the last for time."""

    moving: int
    # The row of `Run.p_derivatives` for each constant, or -1
    row_of: Ints
    # At the start. Its rows are species and then moving constants, and its columns are keys.
    initial: Gradient
    # Of the rates, by the constants alone
    rates: Gradient
    switches: Gradient
    volumes: Gradient
    followers: Gradient
    # Of each algebraic unknown after a step of Newton's method
    projection: Gradient
    # For each event, of its values; and of its delay, and then any first time and period.
    values: Pointer[Gradient]
    timing: Pointer[Gradient]
    most_entries: int


@struct
class Run(Struct):
    # What is asked for. A tolerance of 0 is the default, and `fixed_step` is for EULER and RK4.
    problem: OdeProblem
    given_p: Doubles
    followers: Followers
    start: float
    times: Doubles
    outputs: int
    states: Doubles
    method: int
    rtol: float
    given_atol: float
    # If not null, a factor of it for each species
    atol_scales: Doubles
    fixed_step: float
    seed: int
    most_steps: float
    work_between_pauses: int
    refuses_stiffness: bool
    derivatives: Derivatives
    # For each key, one over its size; and the error allowed in a sensitivity that is scaled by it.
    key_scales: Doubles
    scaled_tolerance: float
    # The number of sensitivities. They are by the keys, or along `directions`, which has a padded row for each key.
    key_count: int
    directions: Doubles

    # How it has gone. A fault has a `culprit` and a `value`.
    status: int
    culprit: int
    value: float
    phase: int
    filled: int
    steps: int
    implicit_steps: int
    scipy_steps: int
    rejections: int
    evaluations: int
    jacobians: int
    firings: int
    stops: int
    work: int
    warnings: int
    has_fallen: bool
    ends_steeply: bool
    log: Doubles
    logged: int
    log_room: int
    jumps: int
    is_new_stretch: bool
    blocks: Pointer[Doubles]

    # Where it is. The time is t + t_low, so that a step may be shorter than the rounding in t.
    size: int
    width: int
    keys: int
    t: float
    t_low: float
    end: float
    restarted: float
    stop: float
    y: Doubles
    p: Doubles
    mode: ModeCode
    point: Doubles
    spare_p: Doubles
    # The last point at which the rates were not finite
    trial_time: float
    trial: Doubles

    # Tolerances. `peaks` holds the largest size that each species has had.
    peaks: Doubles
    floors: Doubles
    noise: Doubles
    depth: float
    has_lost_a_population: bool
    atol: Doubles
    weights: Doubles
    from_zero: Doubles
    jitter_limit: float
    has_new_tolerances: bool

    # The step that has been taken, from y to `ahead`, and its dense output; see `solvers/dense_output.py`.
    h: float
    next_h: float
    elapsed: float
    is_last: bool
    ahead: Doubles
    degree: int
    dense: Doubles
    nodes: Doubles
    scales: Doubles
    stages: Doubles
    stiff_above: float
    stiff_steps: int
    stiff_mode: ModeCode
    is_last_resort: bool
    short_steps: int
    size_before: float
    # See `events/pulses.py`.
    forcings: Doubles
    horizon: float
    window: float
    # Since the last review
    reviewed_steps: int
    reviewed_time: float
    newton_failures: int
    hopeless_reviews: int
    calm_reviews: int
    patience: int

    # The implicit method
    order: int
    equal_steps: int
    basis: Doubles
    contraction: float
    jacobian_age: int
    jacobian: Doubles
    jacobian_room: int
    factored_gamma: float
    factors: Doubles
    factors_room: int
    pivots: Doubles
    krylov: Doubles

    # Switches and their guards; see `events/switch_states.py` and `events/search.py`.
    queue: Queue
    is_leaving: bool
    has_seen: bool
    known_modes: int
    wanted_mode: Ints
    is_sliding: Ints
    is_on_edge: Ints
    edges: Doubles
    headings: Ints
    slack: Doubles
    seen: Doubles
    earlier_levels: Doubles
    guards: Doubles
    spare_guards: Doubles
    flows: Doubles
    low: Doubles
    high: Doubles
    crossed: Ints
    is_sampled: Ints
    origin: float
    origin_low: float
    polynomials: Doubles
    ranges: Doubles
    # Crossings that pile up, and stops that come too often
    last_crossing: float
    pile: Ints
    first_speeds: Doubles
    has_warned: Ints
    is_passed: Ints
    # For each switch: its crossings, its speed when last they were a round number, and whether that has fallen.
    crossings: Ints
    marked_speeds: Doubles
    is_damped: Ints
    is_converging: bool
    counted_stops: int
    short_mark: float
    long_mark: float
    # At a stop
    before: Doubles
    last_event: int
    is_scheduled: bool
    volumes: Doubles
    earlier_volumes: Doubles
    has_volumes: bool
    is_assigned: Ints

    history: History
    newton: Doubles
    # The signs of the algebraic equations at the last stop, and then at the last point, where they may have differed
    branch_signs: Doubles
    is_off_branch: bool

    # Sensitivities: the derivatives of the constants and of the present time by each key, and room for others.
    p_derivatives: Doubles
    entries: Doubles
    chained: Doubles
    switch_shift: Doubles
    has_switch_shift: bool
    volume_derivatives: Doubles
    is_grazing: bool
    has_grazed: bool
