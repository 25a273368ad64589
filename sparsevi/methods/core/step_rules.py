"""The thresholds that the methods share in computing a step and in shortening it."""

# The relative residual that is asked of the linear system for a Newton step.
SOLVE_TOLERANCE = 1e-10
# Armijo's constant, at its usual value: a step must gain this share of what its slope promises.
ARMIJO = 1e-4
# A search that has something else to fall back on gives up after so many halvings of its step.
MOST_HALVINGS = 10
# Any other goes on down to this length, below which rounding hides the step.
SMALLEST_STEP = 1e-14
