PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup
# The contract test runs every method, and fails if one is left out.
QUICK := tests/methods/test_contract.py tests/methods/test_peers.py tests/test_layers.py tests/models
# These simulate thousands of data sets, so only the whole suite runs them.
QUICK += --ignore tests/models/test_checks.py
RELEASED := ../shared/released/check.py

.PHONY: run lab docs pictures test quick lint released installs oldest bench calibrate

run: $(VENV)/.product
	$(BIN)/spatialdash serve $(ARGS)

lab: $(VENV)/.lab
	$(BIN)/jupyter lab --allow-root $(ARGS) notebooks/1_first_look.ipynb

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q --fail-on-warning docs site
	@echo "The manual is at site/index.html"

pictures: $(VENV)/.dev
	$(BIN)/python scripts/make_pictures.py $(ARGS)

test: $(VENV)/.dev
	$(PYTEST) $(ARGS)

quick: $(VENV)/.dev
	$(PYTEST) $(QUICK) $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

ifeq ($(wildcard $(RELEASED)),)
released:
	@echo "Skipped the comparison with the last release, because $(RELEASED) is missing."
else
released: $(VENV)/.product
	$(BIN)/python $(RELEASED)
endif

installs: | $(BIN)/pip
	$(BIN)/python scripts/check_install.py $(or $(ARGS),wheel git)

oldest: | $(BIN)/pip
	$(BIN)/python scripts/check_install.py oldest

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py

calibrate: $(VENV)/.product
	$(BIN)/python benchmarks/calibration.py $(ARGS)
	$(BIN)/python benchmarks/scans.py

$(VENV)/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

$(VENV)/.lab: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[lab]"
	touch $@ $(VENV)/.product

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[dev]"
	touch $@ $(VENV)/.product $(VENV)/.lab

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("spatialdash needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
