# `make demo` and `make test` do all the set-up. They need Python 3.11 or later, and use a C compiler if any.
PYTHON ?= $(firstword $(foreach name,python3 python3.14 python3.13 python3.12 python3.11 python,$(shell \
	$(name) -c 'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
VENV ?= .venv
BIN := $(VENV)/bin
TYPES := $(wildcard engine/wattbook/*/*.pxd engine/wattbook/*/*/*.pxd clients/wattbook_clients/*/*.pxd)
BUILD_INPUTS := pyproject.toml setup.py constraints.txt $(TYPES) $(wildcard $(TYPES:.pxd=.py) $(TYPES:.pxd=.h))
# Some pinned versions have no wheels for a later Python, which takes the newest ones instead.
PINS = $(shell $(BIN)/python -c 'import sys; sys.version_info < (3, 15) and print("--constraint constraints.txt")')

# Old builds go first: where compiling fails, they would hide the newer source.
define install
rm -f engine/wattbook/*/*.so engine/wattbook/*/*/*.so clients/wattbook_clients/*/*.so
$(BIN)/python -m pip install --quiet $(PINS) --editable '$(1)'
$(BIN)/python -m compileall -q engine clients
touch $(sort $@ $(VENV)/.installed)
endef

.PHONY: demo test test-long lint docs install

demo: $(VENV)/.installed
	$(BIN)/wattbook demo $(ARGS)

install: $(VENV)/.installed

# Everything on the compiled core, then what depends most on the core on its interpreted source.
# Three workers keep two cores busy, since live tests spend much of their time waiting.
PYTEST := $(BIN)/pytest -n 3
INTERPRETED := WATTBOOK_INTERPRETED=1 WATTBOOK_EXPECT_CORE=interpreted $(PYTEST) \
	tests/matching tests/journal tests/server/test_gateway.py tests/sdk/test_send_queue.py tests/live/test_trading.py

test: $(VENV)/.installed-dev
	$(PYTEST) $(ARGS)
	$(INTERPRETED) --ignore tests/matching/test_ac_room.py -k "not migration"

# The whole suite, so that no test that reads WATTBOOK_LONG can be left out. Two workers, since some check waits.
test-long: $(VENV)/.installed-dev
	$(BIN)/python -m pip install --quiet $(PINS) simbench
	WATTBOOK_LONG=1 $(BIN)/pytest -n 2 --timeout 3600 $(ARGS)
	$(INTERPRETED)

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(if $(PYTHON),,$(error Wattbook needs Python 3.11 or later: name one with `make PYTHON=...`))
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(call install,.)

$(VENV)/.installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(call install,.[dev])
