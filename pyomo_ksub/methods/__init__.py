"""The methods. Each takes a `Run` and reports solutions and bounds to it."""
