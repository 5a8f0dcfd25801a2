PYTHON ?= $(shell for p in python3.12 python3.11 python3; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
COMPOSE := docker compose --file docker/compose.yaml
SELF := $(lastword $(MAKEFILE_LIST))
STAMP := $(shell date +%Y%m%d-%H%M%S)

# Python compiles a library when it is first imported. Where it may not keep the result, every start would be slow.
BYTECODE = $(if $(PYTHONDONTWRITEBYTECODE),$(BIN)/python -m compileall -qq -x 'site-packages/.*/tests/' $(1) \
	$(VENV)/lib || true)

.PHONY: run first-runs bytecode test lint docs bench services up down

run: $(VENV)/.base
	@$(MAKE) --file=$(SELF) --no-print-directory --jobs=2 STAMP=$(STAMP) first-runs bytecode
	@printf '%s\n' '' \
		'Open runs/comparison-$(STAMP).html to see the two side by side. Then try:' '' \
		'  source $(BIN)/activate' \
		'  thermofleet trip runs/practical-$(STAMP) --at worst   # lose the largest unit' \
		'  thermofleet run winter                                       # add heat pumps and batteries' \
		'  thermofleet init practical --out mine.toml                   # a commented scenario to edit'

first-runs:
	@printf '\n%s\n' "1 of 3: the paper's policy. The first run after an install also compiles the kernels."
	@$(BIN)/thermofleet run paper --out runs/paper-$(STAMP)
	@printf '\n%s\n' "2 of 3: the same day, with a policy that real fridges could follow."
	@$(BIN)/thermofleet run practical --out runs/practical-$(STAMP)
	@printf '\n%s\n' "3 of 3: the two compared."
	@$(BIN)/thermofleet report runs/paper-$(STAMP) runs/practical-$(STAMP) --out runs/comparison-$(STAMP).html

bytecode:
	@$(call BYTECODE)

test: lint
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

bench: $(VENV)/.bench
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
	$(PYTHON) -m venv --without-pip $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python tools/install.py
	@touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python tools/install.py $*
	@$(call BYTECODE,-j0)
	@touch $@ $(VENV)/.base
