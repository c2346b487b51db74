# Each target does its own set-up in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test slow-tests lint

demo: .venv/installed
	$(BIN)/python examples/demo.py

# The tests start hundreds of processes, which would each compile what the demo's install did not.
test: .venv/installed-test
	@$(BIN)/python -m compileall -qq -j 0 -x /tests/ orchestrator simulators .venv/lib || true
	$(BIN)/python -m pytest -q -n auto -m "not slow"

slow-tests: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto -m slow tests benchmarks/test_calibrations.py

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check --no-compile -e .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e ".[$*]"
	touch $@
