PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
KERNEL_SOURCES := $(shell find fdipa_cli -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')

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

$(VENV)/tools:
	@echo "Creating $(VENV) with the build tools (about 10 seconds)"
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) 'setuptools>=77' 'Cython>=3.1'
	@touch $@

$(VENV)/kernels: setup.py $(KERNEL_SOURCES) | $(VENV)/tools
	@echo "Compiling the kernels that have changed (all of them take about half a minute on two cores)"
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

$(VENV)/installed: pyproject.toml | $(VENV)/kernels
	@echo "Installing fdipa and its libraries into $(VENV) (about half a minute)"
	@$(INSTALL) --no-build-isolation --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(VENV)/kernels
	@echo "Installing fdipa, the test tools and the peer solvers into $(VENV) (about a minute)"
	@$(INSTALL) --no-build-isolation --editable '.[dev]'
	@touch $@ $(VENV)/installed
