"""The numbers that stand for methods, failures and positions in the compiled loops."""

EXACT, TAU, LANGEVIN = range(3)
# What a quantity's value must be
ANY, NOT_NEGATIVE, WHOLE = range(3)
# Why a run stopped
FINE, CANCELLED, QUEUE_FULL, TOO_MANY_STEPS, TOO_SLOW, TOO_LARGE = range(6)
BAD_RATE, BAD_VALUE, BAD_DELAY, ENDLESS, UNDECIDED = range(6, 11)
LARGEST_COUNT = 2.0**53
LARGEST_AMOUNT = 1e100  # under the Langevin equation

# The positions in `Workspace.clock`. WINDOW is the time until which the bounds on formulas of time hold.
NOW, WINDOW, WIDTH, HAZARD, SCARCE, REVIEWED, CULPRIT_VALUE = range(7)
# The positions in `Workspace.tally`
STATUS, CULPRIT, ROW, STEPS, LOGGED, EVENTS, QUEUED, SCHEDULED, NARROW = range(9)
