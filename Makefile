PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow test-thorough lint install-check kicad-check benchmarks validation

demo: .venv/product
	$(BIN)/unfixture demo

test: .venv/tools
	$(BIN)/pytest -q -n auto --dist worksteal -m "not slow"

test-slow: .venv/tools
	$(BIN)/pytest -q -n auto --dist worksteal -m slow

test-thorough: .venv/tools
	UNFIXTURE_THOROUGH=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

install-check: .venv/tools
	$(BIN)/python tests/install_check.py

# KiCad's module belongs to the system's Python.
kicad-check: .venv/product
	$(BIN)/python -m tests.boards.kicad_check dist/kicad

benchmarks: .venv/product
	$(BIN)/python -m benchmarks

validation: .venv/product
	$(BIN)/python -m benchmarks.validation

$(BIN)/python:
	$(PYTHON) -m venv .venv

# An editable install copies configs/, so a change there needs a new one.
INSTALLED_FROM := pyproject.toml $(wildcard configs/*)

.venv/product: $(INSTALLED_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/tools: $(INSTALLED_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch .venv/product $@
