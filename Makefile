# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter, and with it PyMC 5 or 6.
PYTHON ?= python3
VENV ?= .venv
NOTEBOOKS ?= notebooks/*.ipynb
BIN = $(VENV)/bin

.PHONY: demo test test-docs test-long test-lowest lint docs priors figures notebooks bench

demo: $(VENV)/.core
	$(BIN)/bayescovid demo --out demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile

test-docs: $(VENV)/.dev
	$(BIN)/pytest -n 2 -m docs

test-long: $(VENV)/.dev $(VENV)/.bench
	$(BIN)/pytest -m long

# The demo and the help, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(VENV)-lowest/.installed
	$(VENV)-lowest/bin/bayescovid fit --help >/dev/null
	$(VENV)-lowest/bin/bayescovid demo --out $(VENV)-lowest/demo

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs: $(VENV)/.docs
	$(BIN)/mkdocs build

priors: $(VENV)/.core
	$(BIN)/python docs/tools/priors.py

figures: $(VENV)/.dev
	$(BIN)/python docs/tools/figures.py

notebooks: $(VENV)/.dev
	$(BIN)/python docs/tools/notebooks.py $(NOTEBOOKS)

bench: $(VENV)/.bench
	$(BIN)/python -m tests.benchmarks

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python --resolution lowest-direct --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
