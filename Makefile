PYTHON ?= python3
STUDY ?= examples/quickstart/study.yaml
BIN := .venv/bin
OLDEST := .venv/oldest
# What the quick tests need of the extra `dev`. Its other packages rule out our own lower bounds.
QUICK_TOOLS := hypothesis jsonschema meshio mpmath pytest pytest-timeout scikit-learn XlsxWriter
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: run test test-quick test-oldest lint docs install-dev

run: .venv/.installed
	$(BIN)/ctd run $(STUDY)

# More processes than cores, since the tests of clusters and schedulers mostly wait.
test: .venv/.installed-dev
	$(BIN)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder --durations 30

test-quick: .venv/.installed-dev
	$(BIN)/pytest --quick --quiet --numprocesses 2 --dist loadfile

# SPARE names packages that keep their tested version, as in SPARE=torch, which saves gigabytes.
test-oldest: | $(BIN)/python
	$(BIN)/python -m venv $(OLDEST)
	$(BIN)/python .ci/oldest.py $(SPARE) >$(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt \
		--editable '.[formats,gest,optuna]' $(QUICK_TOOLS)
	$(OLDEST)/bin/pytest --quick --quiet

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-dev
	$(BIN)/mkdocs build --strict

install-dev: .venv/.installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) --editable '.[dev,docs]'
	@touch .venv/.installed $@
