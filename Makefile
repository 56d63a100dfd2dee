PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test docs bench bench-data clean

demo: .venv/installed
	$(BIN)/submax demo

# The solver, its bounds and its constraints, less the slowest files: under a minute once the kernels are compiled.
quick: .venv/installed-dev
	$(BIN)/pytest -q -n 2 tests/solver tests/runtime tests/bounds tests/constraints tests/test_result.py \
		--ignore tests/solver/test_minimums.py --ignore tests/bounds/test_badly_scaled.py \
		--ignore tests/bounds/test_tree.py --ignore tests/solver/test_guest.py

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/mkdocs build --strict
	$(BIN)/pytest -q -n 2 --dist loadfile

docs: .venv/installed-docs
	$(BIN)/mkdocs build --strict

bench: .venv/installed-bench
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/scale.py

bench-data: .venv/installed-bench
	$(if $(DATA),,$(error name the folder of data sets: make bench-data DATA=path))
	$(BIN)/python benchmarks/paper_forms.py "$(DATA)"
	$(BIN)/python benchmarks/certificates.py "$(DATA)"
	$(BIN)/python benchmarks/large.py "$(DATA)"
	$(BIN)/python benchmarks/minimums.py "$(DATA)"
	$(BIN)/python benchmarks/slow_functions.py "$(DATA)"
	$(BIN)/python benchmarks/feature_selection.py --data "$(DATA)"
	$(BIN)/python benchmarks/specialists.py "$(DATA)"
	$(BIN)/python benchmarks/steps.py "$(DATA)"
	$(BIN)/python benchmarks/streams.py "$(DATA)"
	$(BIN)/python benchmarks/tables.py "$(DATA)"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

clean:
	rm -rf .venv site .mypy_cache .pytest_cache .ruff_cache
	find . -name __pycache__ -type d -prune -exec rm -rf {} +
