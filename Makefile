# make book [STUDY=zuco-bands] [OPTIONS="--subjects all"]    build the book
# make lab       open the notebooks
# make extras    add Dask clusters, and nbgrader for marking
# make test      make lint      these add the developers' tools, as `make setup` does
PYTHON ?= python3
STUDY ?= stored+simulated
OPTIONS ?=
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint requirements.lock

# Python compiles the modules that are used, and must be allowed to keep them. Most are never used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: book lab extras test lint setup

book: .venv/.book
	$(BIN)/zucolib build "$(STUDY)" $(OPTIONS)

lab: .venv/.book
	$(BIN)/jupyter lab notebooks

extras: .venv/.extras

test: setup
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

setup: .venv/.installed

.venv/.book: requirements.lock pyproject.toml | $(BIN)/pip
	@echo "Installing what the book needs into .venv. This is done once, and takes a minute or two."
	$(INSTALL) --no-compile --editable .
	@touch $@

.venv/.extras: requirements.lock pyproject.toml | $(BIN)/pip
	$(INSTALL) --no-compile --editable ".[bids,dask,nbgrader]"
	@touch .venv/.book $@

.venv/.installed: requirements.lock pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable ".[bids,dask,dev]"
	@touch .venv/.book .venv/.extras $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 15) else "zucolib needs Python 3.11 to 3.14, and this is " + sys.version.split()[0] + ". Name another, as in: make PYTHON=python3.13")'
	@$(PYTHON) -c 'import platform, sys; sys.exit("On an Intel Mac zucolib needs Python 3.11 to 3.13. Name one, as in: make PYTHON=python3.13" if (sys.platform, platform.machine()) == ("darwin", "x86_64") and sys.version_info >= (3, 14) else 0)'
	$(PYTHON) -m venv .venv
