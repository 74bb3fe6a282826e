PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD_INPUTS := pyproject.toml setup.py $(shell find fdipa_cli -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')

.PHONY: demo test lint fuzz data clean

demo: $(VENV)/installed
	$(BIN)/fdipa solve examples/bakery.mps examples/maxcut.dat-s

test: $(VENV)/installed-dev
	$(BIN)/pytest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

fuzz: $(VENV)/installed-dev
	FDIPA_FUZZ_ROUNDS=200000 $(BIN)/pytest tests/formats/test_fuzz.py

# The public problems, in one folder that serves as FDIPA_DATA.
data: $(VENV)/installed
	$(BIN)/fdipa fetch --suite all --data-dir $(or $(FDIPA_DATA),data)

clean:
	rm -rf $(VENV) build dist *.egg-info
	find fdipa_cli \( -name '*.so' -o -name '*.c' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
