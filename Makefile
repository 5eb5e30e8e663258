PYTHON ?= python3
BIN := .venv/bin
# Python compiles the few modules that are imported, which is a minute quicker than letting pip compile them all.
INSTALL := install -q --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint bench cross-check mutations

demo: .venv/.runs
	$(BIN)/python examples/sensor_placement.py --budget 4 --plot demo.png

test: .venv/.develops
	$(BIN)/python -m pyomo_ksub warm-up
	$(BIN)/python -m pytest -q -n 2 --dist loadgroup

# Each `name>=version` of pyproject.toml becomes `name==version.*`, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z-]+(\[[a-z]+\])?>=[0-9.]+"' pyproject.toml | grep -v setuptools \
		| sed -E 's/"//g; s/\[[a-z]+\]//; s/>=(.*)/==\1.*/' > .venv-lowest/lowest.txt
	.venv-lowest/bin/pip $(INSTALL) -c .venv-lowest/lowest.txt -e ".[dev]"
	.venv-lowest/bin/python -m pyomo_ksub warm-up
	.venv-lowest/bin/python -m pytest -q -n 2 --dist loadgroup

lint: .venv/.develops
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.develops
	$(BIN)/python -m benchmarks $(SUITES)

cross-check: .venv/.develops
	$(BIN)/python -m tests.cross_check tame 5000
	$(BIN)/python -m tests.cross_check awkward 20000
	$(BIN)/python -m tests.cross_check medium 1000
	$(BIN)/python -m tests.cross_check formulas 5000

mutations: .venv/.develops
	$(BIN)/python -m tests.mutations

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip $(INSTALL) -e ".[plot]"
	touch $@

.venv/.develops: pyproject.toml | $(BIN)/pip
	$(BIN)/pip $(INSTALL) -e ".[dev]"
	touch $@
