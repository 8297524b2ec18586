PYTHON ?= python3
VENV ?= .venv
export PATH := $(abspath $(VENV))/bin:$(PATH)
export MLFLOW_DISABLE_TELEMETRY := true
export DVC_NO_ANALYTICS := 1

.PHONY: demo paper why beyond install test lint bench

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

test: install
	$(VENV)/bin/pytest -n 2 --dist loadfile

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

bench: install
	$(VENV)/bin/python -m experiments.benchmark

demo: install
	$(VENV)/bin/dvc repro

# The hashes come first: they tell DVC of changed data, and missing data stops the suite here.
paper: install
	$(VENV)/bin/python -m scsc.suite fingerprint paper
	experiments/paper/dvc.sh repro

why: install
	$(VENV)/bin/python -m experiments.why

beyond: install
	$(VENV)/bin/python -m experiments.beyond
