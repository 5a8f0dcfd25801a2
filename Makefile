PYTHON ?= $(shell for p in python3.12 python3.11 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
COMPOSE := docker compose --file docker/compose.yaml

.PHONY: run test lint bench services up down

run: $(VENV)/.base $(VENV)/.kernels
	$(BIN)/thermofleet run paper

test: lint $(VENV)/.kernels
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench $(VENV)/.kernels
	$(BIN)/python -m benchmarks $(ARGS)

services: $(VENV)/.base
	$(BIN)/python -m tools.services

up:
	python3 -m tools.stack_secrets docker/.env
	$(COMPOSE) up --build --detach
	@echo "Grafana is at http://127.0.0.1:3000"

down:
	$(COMPOSE) down

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Thermofleet needs Python 3.11 or 3.12. Name one with: make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.base

# numba notices a change to a kernel's own file, but not to a file that the kernel calls into.
$(VENV)/.kernels: $(wildcard thermofleet/tcl_fleet/*.py) | $(BIN)/python
	@rm -f thermofleet/tcl_fleet/__pycache__/*.nb[ic]
	@touch $@
