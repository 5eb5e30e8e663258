"""One thin adapter for each MIP solver, behind the protocol in `base`."""
