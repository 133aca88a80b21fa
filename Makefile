# The system's build of the same Python, if it has one. pyenv's is not optimised, and takes a fifth
# longer over imports, Numba and Zarr.
VERSION_OF = $(shell $(1) -c 'import ensurepip, sys; print(*sys.version_info[:2], sep=".")' 2>/dev/null)
PYTHON ?= $(if $(filter $(call VERSION_OF,python3),$(call VERSION_OF,/usr/bin/python3)),/usr/bin/)python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start hundreds of processes, each of which would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-all lint docs bench bench-functions bench-scaling bench-searches bench-accuracy

run: $(VENV)/.base
	$(BIN)/slsweep run studies/quickstart.toml

# Tests wait for clusters and for each other's kernels, so three keep two cores busy.
test: $(VENV)/.with-test
	$(BIN)/python tests/compile_kernels.py
	$(BIN)/pytest -n 3 --dist worksteal -m 'not slow' $(PYTEST_ARGS)

test-slow: $(VENV)/.with-test
	$(BIN)/pytest -n 3 --dist loadgroup -m slow $(PYTEST_ARGS)

test-all: PYTEST_ARGS += --all-cases
test-all: test test-slow

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Any warning fails, a broken link or anchor included. Open build/docs/index.html.
docs: $(VENV)/.with-docs
	rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning -c docs/site -d build/doctrees . build/docs

bench: $(VENV)/.with-bench
	$(BIN)/python benchmarks/kernels.py
	$(BIN)/python benchmarks/models.py
	$(BIN)/python benchmarks/networks.py
	$(BIN)/python benchmarks/equations.py
	$(BIN)/python benchmarks/since_release.py
	$(BIN)/python benchmarks/scaling.py paper

bench-functions: $(VENV)/.with-bench
	$(BIN)/python benchmarks/functions.py

bench-searches: $(VENV)/.with-bench
	$(BIN)/python benchmarks/searches.py

bench-scaling: $(VENV)/.with-test
	$(BIN)/python benchmarks/scaling.py workers huge plan
	$(BIN)/python benchmarks/overhead.py
	$(BIN)/python benchmarks/tables.py
	$(BIN)/python benchmarks/large_stores.py
	$(BIN)/python benchmarks/explorer.py

bench-accuracy: $(VENV)/.base
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/recordings.py
	$(BIN)/python benchmarks/phases.py
	$(BIN)/python benchmarks/links.py
	$(BIN)/python benchmarks/rhythms.py periods wandering noise jumps order

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("slsweep needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# pip can search for many minutes for versions of s3fs and moto that agree; uv takes seconds.
$(VENV)/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[$*]'
	touch $@ $(VENV)/.base
