PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint test-oldest test-install notebooks reproduce benchmark

demo: .venv/installed-plot,excel
	mkdir -p build
	$(BIN)/oneshot-learn assess examples/storage_test.csv --use 30 --mission-time 15y \
		--confidence 90 --require 0.99 --assume temperature=0.5:0.9 --assume shape=2 \
		--report build/report.html
	@echo "The report is in build/report.html"

test: .venv/installed-test
	$(BIN)/python -m pytest -q -n auto

lint: .venv/installed-test,lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs Python 3.11, the only one for which all the oldest versions were built.
test-oldest: .venv-oldest/installed
	.venv-oldest/bin/python -m pytest -q -n auto

test-install:
	PYTHON=$(PYTHON) bash .ci/install.sh

notebooks: .venv/installed-test
	$(BIN)/python notebooks/run.py

reproduce: .venv/installed-plot,excel
	$(BIN)/python benchmarks/reproduce

# The peers get an environment of their own, so that their pins never touch ours.
benchmark: .venv-peers/installed
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 RAYON_NUM_THREADS=1 \
		.venv-peers/bin/python benchmarks/speed.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

.venv-oldest/installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear .venv-oldest
	.venv-oldest/bin/python .ci/floors.py > .venv-oldest/floors.txt
	.venv-oldest/bin/python -m pip install --quiet --editable ".[test]" -c .venv-oldest/floors.txt
	touch $@

.venv-peers/installed: pyproject.toml benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --editable . --requirement benchmarks/peers.txt
	touch $@
