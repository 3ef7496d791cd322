# Each target sets up what it needs in .venv. Choose the interpreter with: make PYTHON=python3.13
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint docs site benchmark reference clean

demo: .venv/base
	$(BIN)/drought-grid demo

test: .venv/dev
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict drought_grid

docs: site
	$(BIN)/python -m pytest -q drought_grid tests/test_manual.py

site: .venv/dev
	$(BIN)/mkdocs build --strict
	@echo "The manual is in site/index.html."

benchmark: .venv/dev
	$(BIN)/python -m benchmarks

reference: .venv/base
	$(BIN)/python docs/write_config_reference.py
	$(BIN)/python docs/write_variables.py

clean:
	rm -rf .venv build dist site .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	@echo "Installing drought-grid into .venv, which takes a minute or two."
	$(INSTALL) -e ".[zones]"
	@touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	@echo "Installing drought-grid and its test tools into .venv, which takes a few minutes."
	$(INSTALL) -e ".[dev]"
	@touch $@ .venv/base
