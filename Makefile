# Every target sets up .venv first. `make PYTHON=python3.13 ...` chooses the Python.
PYTHON ?= python3
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := .venv/$(SCRIPTS)
CONFIGS := $(basename $(notdir $(wildcard configs/*.yaml)))

.DEFAULT_GOAL := help
.PHONY: help install figures test test-long test-all lint wheel bench sionna $(CONFIGS)

help:
	@echo "make quick     a first result in a few seconds"
	@echo "make fig8      one figure, into results/fig8 (any name in configs/ works)"
	@echo "make figures   all of them"
	@echo "make install   only set up $(BIN)/ceazf"
	@echo "make test      the quick tests"
	@echo "make test-all  those, and the long statistical ones"
	@echo "make lint      ruff, mypy and the layers of imports"
	@echo "make wheel     build a wheel and try it outside the checkout"
	@echo "make bench     the benchmark; after 'make sionna', beside Sionna"

$(BIN)/activate:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/activate
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/activate
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	@touch .venv/installed $@

install: .venv/installed

$(CONFIGS): .venv/installed
	$(BIN)/ceazf run configs/$@.yaml

figures: $(CONFIGS)

# A run uses all cores already.
.NOTPARALLEL:

# Many tests start a process, which would compile the package anew where Python keeps no bytecode.
test: TIER := not long
test-long: TIER := long
test test-long: .venv/installed-dev
	$(BIN)/python -m compileall -q cea_zf
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m "$(TIER)"

test-all: test test-long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel: .venv/installed-dev
	$(BIN)/python .ci/check_wheel.py

# Sionna is the benchmark's peer only, so it lives in an environment of its own.
sionna:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/$(SCRIPTS)/python -m pip install --quiet torch==2.13.0 sionna-no-rt

bench: .venv/installed
	$(BIN)/python benchmarks/bench.py
