PYTHON ?= python3
PORT ?= 8000
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
# pip does this for all but an editable install. Where Python may not write bytecode, every start would make it anew.
BYTECODE := $(BIN)/python -m compileall -q app client solver workers

.PHONY: run test lint bench clean

run: $(VENV)/.run
	$(BIN)/conewright serve --port $(PORT) --data-dir "$(or $(CONEWRIGHT_DATA_DIR),.conewright)"

# The service's tests spend much of their time waiting, so three processes keep two cores busy.
test: lint
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.bench
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache .hypothesis

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	$(BYTECODE)
	@touch $@

$(VENV)/.test: pyproject.toml client/pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[test]' --editable client
	$(BYTECODE)
	@touch $@

$(VENV)/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[bench]'
	@touch $@
