"""The compiled problem and what all methods share: presolve, tolerances, the run and the final check."""
