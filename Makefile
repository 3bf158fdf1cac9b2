PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c constraints.txt
QUICK := tests/workers tests/policies/dispatch tests/pipeline/analysis

.PHONY: demo test quick lint docs install

demo: install
	$(BIN)/courierlab demo

test: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

quick: .venv/.dev
	$(BIN)/pytest -n 2 --dist loadfile $(QUICK)

docs: .venv/.dev
	$(BIN)/mkdocs build

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/basedpyright

install: .venv/.base

$(BIN)/uv:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/.base: $(BIN)/uv pyproject.toml constraints.txt
	$(INSTALL) -e .
	touch $@

.venv/.dev: $(BIN)/uv pyproject.toml constraints.txt
	$(INSTALL) -e '.[dev]'
	touch $@
