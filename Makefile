PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/runs
	$(BIN)/rtmap demo

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[test]'
	touch $@ .venv/runs
