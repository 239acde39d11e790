PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmarks study

run: .venv/.train
	$(BIN)/python train.py --compare $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.train
	for name in environment solver training; do $(BIN)/python benchmarks/$$name.py || exit; done

study: .venv/.train
	$(BIN)/sdsp sweep --study --out sweeps/study $(ARGS)

# Installs the extra that the target names, at the tested versions.
.venv/.train .venv/.dev: .venv/.%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
