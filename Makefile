PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BOARD_TESTS ?= boards
WINDOWS_TESTS ?= windows
CPUS ?= all
export MOWSE_BOARDS ?= $(CURDIR)/build/boards

.PHONY: test lint windows boards cpus labgrid demo hosts bench installs matrix clean
.PHONY: lint-c format-c sanitize fuzz-c

test: $(VENV)/.dev
	$(BIN)/pytest -n 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/mypy --config-file tests/windows/mypy.ini
	$(BIN)/lint-imports
	$(BIN)/python -m tests.structure.attributes

C_CHECKS := $(MAKE) -C plugins/mowse_native/host -f $(CURDIR)/tests/plugins/native/Makefile
CORES ?= 2

lint-c:
	.ci/packages clang-format clang-tidy libc6-dev
	$(C_CHECKS) --silent --keep-going --jobs $(CORES) lint

format-c:
	.ci/packages clang-format
	$(C_CHECKS) format

sanitize: $(VENV)/.dev
	.ci/packages clang libclang-rt-dev libc6-dev
	PYTEST=$(BIN)/pytest CORES=$(CORES) tests/plugins/native/sanitize.sh $(ARGS)

fuzz-c: $(VENV)/.dev
	.ci/packages clang libclang-rt-dev libc6-dev
	$(BIN)/python -m tests.plugins.native.fuzz.campaign $(ARGS)

boards: $(VENV)/.dev $(VENV)/.native
	.ci/packages cpio qemu-system-arm qemu-system-x86 u-boot-qemu
	for image in busybox python python-minimal; do tests/boards/build.sh "$(MOWSE_BOARDS)" $$image || exit; done
	$(BIN)/pytest -n 2 -m "$(BOARD_TESTS)" --timeout 900 tests/boards

# The native host for each processor, under qemu-user. `make cpus CPUS=mips` runs one.
cpus: $(VENV)/.dev $(VENV)/.native
	.ci/packages gcc libc6-dev qemu-user-static
	MOWSE_CPUS="$(CPUS)" $(BIN)/pytest tests/plugins/native/deliver/test_cpus.py

windows: $(VENV)/.dev
	.ci/packages lrzsz wine wine64
	tests/windows/build.sh build/windows $(BIN)/python
	$(BIN)/pytest -m "$(WINDOWS_TESTS)" --timeout 600 tests/windows

# labgrid's fork of pyserial installs over ours, so it has a venv of its own.
labgrid:
	$(PYTHON) -m venv build/labgrid
	build/labgrid/bin/pip install --quiet --editable '.[test,labgrid]'
	build/labgrid/bin/python -c 'import labgrid'
	build/labgrid/bin/pytest tests/plugins/console/test_labgrid.py

demo: $(VENV)/.installed
	$(BIN)/mowse demo

hosts: $(VENV)/.native
	$(BIN)/python -m mowse_native.wheel build/hosts
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist build/hosts

installs: $(VENV)/.dev
	$(BIN)/tox -e release

matrix: $(VENV)/.dev
	$(BIN)/tox

bench: $(VENV)/.dev $(VENV)/.native
	$(BIN)/python -m benchmarks.transfers $(ARGS)
	$(BIN)/python -m benchmarks.responsiveness
	$(BIN)/python -m benchmarks.rebuild
	$(BIN)/python -m benchmarks.boost
	$(BIN)/python -m benchmarks.native
	$(BIN)/python -m benchmarks.bootstrap
	$(BIN)/python -m benchmarks.modem
	$(BIN)/python -m benchmarks.console

clean:
	rm -rf $(VENV) .tox build dist

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	$(BIN)/python -m compileall -q kernel plugins capabilities transports
	touch $@

$(VENV)/.dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

$(VENV)/.native: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[native]'
	touch $@
