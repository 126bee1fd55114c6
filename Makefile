# Needs Python 3.11 or later and make; the tests, a C++ compiler too. All else goes in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

CPP := $(wildcard kernels/mrjax_kernels/native/cpp/*)
BUILD := $(BIN)/python kernels/mrjax_kernels/native/build.py
STRICT := -Wall -Wextra -Wshadow -Werror

.PHONY: example test docs bench

example: .venv/installed
	$(BIN)/mrjax run india-1970

test: .venv/installed-dev docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BUILD) $(STRICT)
	$(BIN)/pytest -n 2

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt $(CPP) | $(BIN)/python
	$(INSTALL) -e .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt $(CPP) | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	touch $@ .venv/installed
