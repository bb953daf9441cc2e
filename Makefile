PYTHON ?= python3
BIN := .venv/bin

.PHONY: run lab docs test lint installs oldest bench calibrate

run: .venv/.product
	$(BIN)/spatialdash serve $(ARGS)

lab: .venv/.lab
	$(BIN)/jupyter lab --allow-root $(ARGS) notebooks/1_first_look.ipynb

docs: .venv/.dev
	$(BIN)/sphinx-build -q --fail-on-warning docs site
	@echo "The manual is at site/index.html"

test: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

installs: | $(BIN)/pip
	$(BIN)/python scripts/check_install.py $(or $(ARGS),wheel git)

oldest: | $(BIN)/pip
	$(BIN)/python scripts/check_install.py oldest

bench: .venv/.dev
	$(BIN)/python benchmarks/speed.py

calibrate: .venv/.product
	$(BIN)/python benchmarks/calibration.py $(ARGS)
	$(BIN)/python benchmarks/scans.py

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e .
	touch $@

.venv/.lab: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[lab]"
	touch $@ .venv/.product

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -e ".[dev]"
	touch $@ .venv/.product .venv/.lab

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("spatialdash needs Python 3.11 or later. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
