PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench cross-check mutations

demo: .venv/.runs
	$(BIN)/python examples/sensor_placement.py --budget 4 --plot demo.png

test: .venv/.develops
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup

lint: .venv/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.develops
	$(BIN)/python -m benchmarks $(SUITES)

cross-check: .venv/.develops
	$(BIN)/python -m tests.cross_check 5000

mutations: .venv/.develops
	$(BIN)/python -m tests.mutations

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[plot]"
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
