PYTHON ?= python3
VENV ?= .venv
BEYOND ?= events beyond counting restoration
export PATH := $(abspath $(VENV))/bin:$(PATH)
export MLFLOW_DISABLE_TELEMETRY := true
export DVC_NO_ANALYTICS := 1

.PHONY: demo paper why confirmation beyond figures docs install test lint bench

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	test -x $(VENV)/bin/pip || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

# Two workers fill two cores, so the libraries get one thread each. Many tests start Python anew,
# so the source is compiled first, also where PYTHONDONTWRITEBYTECODE is set.
test: install
	$(VENV)/bin/python -m compileall -q src experiments
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(VENV)/bin/pytest -n 2 --dist worksteal

lint: install
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	PYTHONPATH=. $(VENV)/bin/lint-imports

bench: install
	$(VENV)/bin/pip install --quiet -c constraints.txt -e ".[bench]"
	$(VENV)/bin/python -m experiments.benchmark

demo: install
	$(VENV)/bin/dvc repro

paper why confirmation: install
	$(VENV)/bin/dvc repro experiments/$@/dvc.yaml

# The studies compare with alphacsc. They leave the small CNN out without the cnn extra, and BM3D
# without the bm3d extra.
# BEYOND may name heartbeats, which is a part of events.
beyond: install
	$(VENV)/bin/pip install --quiet -c constraints.txt -e ".[bench]"
	$(VENV)/bin/dvc repro $(foreach study,$(BEYOND:heartbeats=events),experiments/$(study)/dvc.yaml)

# From the committed scores: this needs no dataset and trains nothing.
figures: install
	$(VENV)/bin/python -m experiments.paper.exhibits paper
	$(VENV)/bin/python -m experiments.why.sections
	$(VENV)/bin/python -m experiments.events
	$(VENV)/bin/python -m experiments.beyond
	$(VENV)/bin/python -m experiments.confirmation
	$(VENV)/bin/python -m experiments.counting
	$(VENV)/bin/python -m experiments.restoration.standings

docs: install
	$(VENV)/bin/sphinx-build --fail-on-warning --quiet --conf-dir docs . site
	@echo "The manual is at site/docs/index.html"
