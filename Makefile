PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Arguments for `chosei demo`, pytest or a benchmark: make demo ARGS="--port 8080"
ARGS ?=

# A file's tests stay on one worker, and tests/conftest.py orders the files.
PYTEST := $(BIN)/pytest --maxprocesses 4 --dist loadfile --no-loadscope-reorder
# Left to find its plugins, pytest takes seconds to import and rewrite all of schemathesis.
PYTEST += --disable-plugin-autoload -p xdist -p django -p time_machine -p hypothesispytest
# One more than there are cores, since a worker often waits for a browser, a server or another's fixture.
WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)
# With this set, every worker would compile every test file on every run.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-fast check format bench bench-settle bench-all setup setup-dev messages lock

demo: setup
	$(BIN)/chosei demo $(ARGS)

test: setup-dev
	$(PYTEST) -n $(WORKERS) $(ARGS)

# The rules and services; tests/selection.py says which tests are slow.
test-fast: setup $(VENV)/installed-dev
	$(PYTEST) -n auto -m "not slow" $(ARGS)

check: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python scripts/markup.py --check
	CHOSEI_DATA_DIR=$(VENV)/data $(BIN)/mypy
	$(BIN)/lint-imports
	CHOSEI_DATA_DIR=$(VENV)/data $(BIN)/chosei makemigrations --check --dry-run
	CHOSEI_DATA_DIR=$(VENV)/data CHOSEI_URL=https://chosei.example $(BIN)/chosei check --deploy --fail-level WARNING

format: $(VENV)/installed-dev
	$(BIN)/ruff format .
	$(BIN)/python scripts/markup.py

# The targets of docs/speed.md; `chosei settle` alone, which needs no server; and everything that is timed.
bench: setup $(VENV)/installed-dev
	@sh scripts/system-packages.sh postgresql
	$(BIN)/python -m benchmarks $(ARGS)

bench-settle: setup $(VENV)/installed-dev
	$(BIN)/python benchmarks/settle.py $(ARGS)

bench-all: setup $(VENV)/installed-dev
	@sh scripts/system-packages.sh postgresql redis-server
	$(BIN)/python -m benchmarks --all $(ARGS)

setup: $(VENV)/installed
	@sh scripts/system-packages.sh pdf
	@$(BIN)/python -m compileall -q chosei portal contracts billing

setup-dev: setup $(VENV)/installed-dev
	@sh scripts/system-packages.sh browser $(BIN)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Chosei needs Python 3.11 or newer: make PYTHON=python3.12 ...")'
	@sh scripts/system-packages.sh venv $(PYTHON)
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: requirements.txt pyproject.toml $(wildcard portal/locale/*/*/*.po) | $(BIN)/pip
	$(BIN)/pip install --quiet -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	@touch $@

$(VENV)/installed-dev: requirements-dev.txt | $(VENV)/installed
	$(BIN)/pip install --quiet -r requirements-dev.txt
	@touch $@

# Bring the English catalogue in step with the source; then translate the entries that are empty.
messages: setup-dev
	$(BIN)/python scripts/messages.py

lock:
	uv pip compile -q pyproject.toml --universal --python-version 3.11 --no-annotate --no-header -o requirements.txt
	uv pip compile -q pyproject.toml --extra dev -c requirements.txt --universal --python-version 3.11 --no-annotate --no-header -o requirements-dev.txt
