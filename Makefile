PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/pytest --numprocesses 4 --dist worksteal
LOWEST = $(VENV)-lowest
COMPOSE ?= $(shell docker compose version > /dev/null 2>&1 && echo docker compose || echo docker-compose)
WITH_PAGE = $(COMPOSE) --file docker-compose.yml --file docker-compose.web.yml
STAND_IN = lowball-stand-in:bookworm

.PHONY: demo lan-demo test test-slow test-all test-lowest lint bench reproduce compose-demo compose-web offline-base test-containers engine

# The seed is one whose trials are near the exact means, which are printed beside them.
demo: $(VENV)/.core
	@echo "== Lowball starts very low: it waits long, and almost never collides."
	@$(BIN)/lowball run --seed 59
	@echo
	@echo "== decrease-slowly starts high: it needs few slots, but collides often."
	@$(BIN)/lowball run --seed 59 --protocol decrease-slowly

lan-demo: $(VENV)/.core
	@scripts/lan-demo.sh $(BIN)/lowball

test: $(VENV)/.dev
	$(PYTEST) -m 'not slow and not containers'

test-slow: $(VENV)/.dev
	$(PYTEST) -m 'slow and not containers'

test-all: $(VENV)/.dev
	$(PYTEST)

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python scripts/short_check.py

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(CASES)

reproduce: $(VENV)/.dev
	$(BIN)/python -m scripts.reproduce docs

compose-demo: engine
	@$(COMPOSE) up --build --exit-code-from adversary; status=$$?; $(COMPOSE) down; exit $$status

# The trap lets the shell outlive Ctrl-C, so that it removes the containers.
compose-web: engine
	@trap : INT TERM; $(WITH_PAGE) up --build --exit-code-from adversary; status=$$?; $(WITH_PAGE) down; exit $$status

offline-base: engine $(VENV)/.core
	scripts/offline-base.sh $(abspath $(BIN))/python $(STAND_IN)
	@echo "Now: LOWBALL_BASE=$(STAND_IN) make compose-demo"

# On the stand-in, unless LOWBALL_BASE names another base.
test-containers: engine $(VENV)/.dev $(if $(LOWBALL_BASE),,offline-base)
	COMPOSE="$(COMPOSE)" LOWBALL_BASE=$(or $(LOWBALL_BASE),$(STAND_IN)) $(BIN)/pytest --numprocesses 3 -m containers

engine:
	@docker info > /dev/null 2>&1 || { echo "error: no Docker engine answers (try: docker info)" >&2; exit 2; }

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("error: this needs Python 3.11 or later; set PYTHON=..." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 2; }

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,study,cluster,learn]'
	@touch $@ $(VENV)/.core

$(LOWEST)/.installed: pyproject.toml scripts/lowest_versions.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --requirement $(LOWEST)/versions.txt --editable .
	@touch $@
