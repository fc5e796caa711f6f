# Every target sets up .venv first, so each works on a fresh clone.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo test test-bounds test-export test-arm lint validate benchmark accuracy experiments soak

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(READY): pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@ .venv/.runs

demo: .venv/.runs
	$(BIN)/nnmusic demo

# The kernels are compiled first, so that the workers do not each do it.
test: $(READY)
	$(BIN)/nnmusic warmup --precision auto
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

# With every index checked. The machine code differs, so it gets a cache of its own.
test-bounds: $(READY)
	NUMBA_BOUNDSCHECK=1 NNMUSIC_CACHE_DIR=.cache/bounds \
		$(BIN)/python -m pytest -q tests/kernels tests/estimator/test_hostile.py $(ARGS)

# The wheels and C libraries of every target, under QEMU and Valgrind.
test-export: $(READY)
	tools/system-packages.sh
	$(BIN)/python -m pytest -q tests/targets $(ARGS)

test-arm:
	tools/test-arm.sh $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate benchmark accuracy experiments soak: $(READY)
	$(BIN)/python -m tools.$@ $(ARGS)
