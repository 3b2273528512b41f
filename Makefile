PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# The demo maps the N170 in this file; without one, it simulates one.
EVOKED ?=
OUT ?= results
# It replaces its own last results, but none that you have made since.
AGAIN = $(shell cmp -s "$(OUT)/settings.json" "$(OUT)/.demo" && echo --overwrite)

.PHONY: demo test lint docs install head

demo: $(VENV)/.package
ifeq ($(EVOKED),)
	$(BIN)/mne-mpls demo --out "$(OUT)" $(AGAIN)
else
	$(BIN)/python examples/n170.py $(EVOKED)
	$(BIN)/mne-mpls erp $(EVOKED) --tmin 0.15 --tmax 0.17 --out "$(OUT)" $(AGAIN)
endif
	@cp "$(OUT)/settings.json" "$(OUT)/.demo"

# One thread for each worker: more only get in each other's way.
test: install
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/sphinx-build -W --keep-going -b html docs docs/_build

install: $(VENV)/.tools

# Compute the heads that the package ships, after a change to their geometry.
head: install
	$(BIN)/python scripts/make_head.py
	$(BIN)/python -m pytest tests/template -m ""

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@ $(VENV)/.package
