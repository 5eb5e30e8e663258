"""The concave functions of a target's load, by number, so that one kernel serves them all."""

SQRT, LOG1P, CAPPED, REACHED = range(4)  # the last is 1 - exp(-load)
