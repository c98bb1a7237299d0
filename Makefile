PYTHON ?= python3
BIN := .venv/bin
# Compiling modules that are never imported would take most of the time.
INSTALL = $(BIN)/pip install -q --no-compile
PYTEST = OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal

# The release that trained the shipped models. On Linux, PyPI's build brings gigabytes of CUDA, so only one that is
# marked +cpu will do. `make test TORCH=torch` takes whichever PyPI has.
TORCH_VERSION = 2.13.0
TORCH = torch==$(TORCH_VERSION)$(if $(filter Linux,$(shell uname -s)),+cpu)
TORCH_INDEX = --index-url https://download.pytorch.org/whl/cpu --retries 1 --timeout 15
WHEEL = $(INSTALL) --only-binary :all:

# What some platforms have no wheel for. The train extra must follow torch, or it would choose a build itself.
define install_optional
$(WHEEL) onnx onnxruntime || echo "Going on without ONNX: its tests will be skipped."
if $(WHEEL) '$(TORCH)' 2>/dev/null || $(WHEEL) $(TORCH_INDEX) '$(TORCH)'; then $(INSTALL) -e '.[train]'; \
else echo "Going on without $(TORCH): the training tests will be skipped. To try again, delete .venv/test."; fi
endef

.PHONY: run test test-oldest validate lint bench

run: .venv/core
	mkdir -p out
	$(BIN)/python examples/ladder.py out/ladder.png

test: .venv/test
	$(PYTEST) -m "not validate"

# Each bound in setup.cfg becomes a pin.
test-oldest: BIN := .venv/oldest/bin
test-oldest: TORCH_VERSION = $(shell sed -n 's/^ *torch>=//p' setup.cfg)
test-oldest:
	$(PYTHON) -m venv .venv/oldest
	$(INSTALL) -e '.[test,cluster]' $$(sed -n '/torch/!s/^ *\([a-z0-9]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg)
	$(install_optional)
	$(PYTEST) -m "not validate"

validate: .venv/test
	$(PYTEST) -m validate

# mypy and import-linter do not follow setup.cfg's package map, so they read an installed copy.
# mypy fails without torch, so CI cannot pass with the training tests skipped.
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

.venv/test: .venv/core
	$(INSTALL) -e '.[test,cluster]'
	$(install_optional)
	touch $@
