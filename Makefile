PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick libraries lint docs benchmarks study raw-history rivals intervals families

# The tests start many Pythons, and each would compile the packages again.
test quick libraries: export PYTHONDONTWRITEBYTECODE =

run: .venv/.train
	$(BIN)/python train.py --compare fqi $(ARGS)

test: .venv/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 $(ARGS)

quick: .venv/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 -m "not slow" $(ARGS)

libraries: .venv/libraries/.installed
	.venv/libraries/bin/python -m pytest tests/libraries tests/problem/reading/test_labelled.py $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# The notebook is made from tutorial.md, and Sphinx runs it.
docs: .venv/.docs
	$(BIN)/jupytext --quiet --to ipynb --update docs/tutorial.md
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site docs build/site
	@echo "The site is build/site/index.html"

benchmarks: .venv/.train
	for name in environment raw many solver training learning scoring submitting probe; do $(BIN)/python benchmarks/$$name.py || exit; done

study: .venv/.train
	$(BIN)/python benchmarks/study.py $(ARGS)

raw-history: .venv/.dev
	$(BIN)/python benchmarks/raw_history.py $(ARGS)

rivals: .venv/.train
	$(BIN)/python benchmarks/rivals.py $(ARGS)

intervals: .venv/.train
	$(BIN)/python benchmarks/intervals.py

families: .venv/.train
	$(BIN)/python benchmarks/families.py

# Installs the extra that the target names, at the tested versions.
.venv/.train .venv/.dev .venv/.docs: .venv/.%: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@

# The other RL libraries' pins clash with ours, so they get an environment on top of .venv, and share its torch.
SITE = -c 'import site; print(site.getsitepackages()[0])'
.venv/libraries/.installed: .venv/.dev .ci/libraries.txt
	$(BIN)/python -m venv --clear --without-pip $(@D)
	echo "import site; site.addsitedir('$$($(BIN)/python $(SITE))')" > "$$($(@D)/bin/python $(SITE))/base.pth"
	$(@D)/bin/python -m pip install --quiet --requirement .ci/libraries.txt
	touch $@
