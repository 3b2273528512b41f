PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The demo draws this file; without one, it simulates an N170.
EVOKED ?=

.PHONY: demo test lint docs install template

demo: $(VENV)/.package
	$(BIN)/python examples/n170.py $(EVOKED)

test: install
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	$(BIN)/sphinx-build -W --keep-going -b html docs docs/_build

install: $(VENV)/.tools

# Fill the cache of the template head ahead of its first use.
template: install
	$(BIN)/python -c "from mne_mpls._template.bem import template_bem; template_bem()"

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@ $(VENV)/.package
