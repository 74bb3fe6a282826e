PYTHON ?= python3
VENV ?= .venv
PREFIX ?= $(HOME)/.local
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# pip leaves an editable install without bytecode. Where Python may not write it, each start would compile it again.
COMPILE := $(BIN)/python -m compileall -q fdipa_cli
KERNEL_SOURCES := $(shell find fdipa_cli -name '*.pyx' -o -name '*.px[di]' -o -name '*.h')

.PHONY: demo install wheel test lint fuzz asan data clean

# Builds into $(VENV) and solves two examples.
demo: $(VENV)/installed
	$(BIN)/fdipa solve examples/bakery.mps examples/maxcut.dat-s
	@echo
	@echo "To use the fdipa command in this shell:  source $(BIN)/activate"
	@echo "To have it in every shell:               make install"

# Links the command into a folder on the PATH.
install: $(VENV)/installed
	mkdir -p "$(PREFIX)/bin"
	ln -sf "$(abspath $(BIN))/fdipa" "$(PREFIX)/bin/fdipa"
	@case ":$$PATH:" in *":$(PREFIX)/bin:"*) ;; *) echo 'Now add it to your PATH:  export PATH="$(PREFIX)/bin:$$PATH"';; esac

# On Linux: a manylinux wheel in dist/, for this version of Python. cibuildwheel builds the others.
# Each Python has its own, because one abi3 wheel for all is 4% to 15% slower.
wheel: $(VENV)/wheel-tools
	rm -rf build/wheel
	$(BIN)/python -m build --quiet --no-isolation --outdir build/wheel
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl

# Compiles the kernels that have changed, and runs the tests. With FDIPA_DATA=data, they solve the public problems too.
test: $(VENV)/installed-dev
	$(BIN)/pytest

# Style, strict types, and the import contracts of pyproject.toml.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# A long run of the parsers' fuzzer.
fuzz: $(VENV)/installed-dev
	FDIPA_FUZZ_ROUNDS=200000 $(BIN)/pytest tests/formats/test_fuzz*.py

# On Linux with GCC: the kernels' tests under AddressSanitizer, which stops at any access outside an array. It builds a
# copy of the project in build/asan. TESTS chooses other tests, and JOBS=1 compiles one kernel at a time.
asan: TESTS ?= tests/solver tests/presolve tests/conic tests/vertex tests/verdicts tests/formats tests/limits/test_crew.py
asan: $(VENV)/installed-dev
	mkdir -p build/asan
	find build/asan -type f ! -name '*.c' ! -name '*.o' ! -name '*.so' -delete
	tar -c --format=posix --exclude='*.c' --exclude='*.so' --exclude=__pycache__ \
		fdipa_cli tests examples docs *_data setup.py pyproject.toml README.md LICENSE | tar -x -C build/asan
	cd build/asan && FDIPA_ASAN=1 $(abspath $(BIN))/python setup.py --quiet build_ext --inplace $(JOBS:%=--parallel %)
	cd build/asan && PYTHONPATH="$$PWD" PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest --capture=sys $(TESTS)

# The public problems, in one folder that serves as FDIPA_DATA.
data: $(VENV)/installed
	$(BIN)/fdipa fetch --suite all --data-dir $(or $(FDIPA_DATA),data)

clean:
	rm -rf $(VENV) build dist *.egg-info
	find fdipa_cli \( -name '*.so' -o -name '*.c' \) -delete

$(VENV)/tools:
	@echo "Creating $(VENV) with the build tools (about 10 seconds)"
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) 'setuptools>=77' 'Cython>=3.1' 'numpy>=2'
	@touch $@

$(VENV)/wheel-tools: | $(VENV)/tools
	@$(INSTALL) auditwheel 'build>=1.4' patchelf
	@touch $@

$(VENV)/kernels: setup.py $(KERNEL_SOURCES) | $(VENV)/tools
	@echo "Compiling the kernels that have changed (all of them take about a minute on two cores)"
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

$(VENV)/installed: pyproject.toml | $(VENV)/kernels
	@echo "Installing fdipa and its libraries into $(VENV) (about half a minute)"
	@$(INSTALL) --no-build-isolation --editable .
	@$(COMPILE)
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(VENV)/kernels
	@echo "Installing fdipa, the test tools and the peer solvers into $(VENV) (about a minute)"
	@$(INSTALL) --no-build-isolation --editable '.[dev]'
	@$(COMPILE)
	@touch $@ $(VENV)/installed
