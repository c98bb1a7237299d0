PYTHON ?= python3
BIN := .venv/bin
# Compiling modules that are never imported would take most of the time.
INSTALL = $(BIN)/pip install -q --no-compile
PYTEST = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal

.PHONY: run test test-oldest validate lint bench

run: .venv/core
	mkdir -p out
	$(BIN)/python examples/ladder.py out/ladder.png

test: .venv/test
	$(PYTEST) -m "not validate"

# Each bound in setup.cfg becomes a pin.
test-oldest: BIN := .venv/oldest/bin
test-oldest:
	$(PYTHON) -m venv .venv/oldest
	$(INSTALL) -e '.[test,train,cluster]' $$(sed -n 's/^ *\([a-z0-9]*\)>=/\1==/p' setup.cfg)
	$(PYTEST) -m "not validate"

validate: .venv/test
	$(PYTEST) -m validate

# mypy and import-linter do not follow setup.cfg's package map, so they read an installed copy.
lint: .venv/test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build
	$(INSTALL) --no-deps --target build/tree .
	cd build/tree && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p mcsim
	cd build/tree && ../../$(BIN)/lint-imports --config ../../pyproject.toml --no-cache

bench: .venv/test
	$(BIN)/python -m bench

.venv/core: setup.cfg
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mcsim needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) -e .
	touch $@

# torch is pinned to the release that trained the shipped models.
.venv/test: .venv/core
	$(INSTALL) -e '.[test,train,cluster]' 'torch==2.13.0'
	touch $@
