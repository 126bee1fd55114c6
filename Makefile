# Needs Python 3.11 or later and make; the tests, a C++ compiler too. All else goes in .venv.
PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

CPP := $(wildcard kernels/mrjax_kernels/native/cpp/*)
BUILD := $(BIN)/python kernels/mrjax_kernels/native/build.py
STRICT := -Wall -Wextra -Wshadow -Werror

.PHONY: example test sanitize cuda newest oldest docs bench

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

# The native step's tests, under the address and undefined-behaviour sanitizers.
sanitize: export MRJAX_NATIVE = .venv/sanitized
sanitize: .venv/installed-dev
	$(BUILD) $(STRICT) -O1 -fsanitize=address,undefined -fno-sanitize-recover=all
	LD_PRELOAD="$$(c++ -print-file-name=libasan.so) $$(c++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 $(BIN)/pytest -n 2 --dist=load -s tests/kernels/test_native.py

# Compile the real programs for an A100. No GPU is needed, and none is used.
cuda: .venv/installed-dev .venv/cuda
	PYTHONPATH=.venv/cuda JAX_PLATFORMS=cpu $(BIN)/pytest -n 2 --dist=load --noconftest \
		tests/cuda/compile_for_a100.py

.venv/cuda: constraints.txt | $(BIN)/python
	$(INSTALL) --upgrade --target $@ --no-deps jax-cuda12-plugin jax-cuda12-pjrt nvidia-cuda-nvcc-cu12

# The kernels' and the engine's tests, on the newest libraries that NEWEST_PYTHON can install, and
# on the oldest that pyproject.toml allows. Each is built against the oldest jaxlib's headers.
newest: BASE = $(NEWEST_PYTHON)
oldest: BASE = $(PYTHON)
oldest: PINS = $(shell sed -n '/^dependencies/,/^]/s/.*"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml)
newest oldest:
	$(BASE) -m venv --clear .venv/$@
	.venv/$@/bin/python -m pip install --quiet -e '.[parquet]' beartype openpyxl pytest pytest-xdist $(PINS)
	.venv/$@/bin/python -c "import jax, mrjax_kernels.native.library as x; \
		print('JAX', jax.__version__); assert x.instruction_sets()"
	.venv/$@/bin/python -m pytest -n 2 tests/kernels tests/engine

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
