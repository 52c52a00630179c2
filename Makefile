PYTHON ?= python3
VENV ?= .venv
RUN := $(VENV)/bin/python
# The demo needs one extra, and everything else needs them all.
DEMO_READY := $(VENV)/.demo
READY := $(VENV)/.installed
# The matrices are small: more threads only get in each other's way.
export OMP_NUM_THREADS ?= 1

.PHONY: demo test test-slow figures docs benchmark scoreboard lint setup

demo: $(DEMO_READY)  ## Bounds on the failure probability of a shallow foundation: open demo.html
	$(RUN) -m studies.demo

test: $(READY)  ## The quick tests
	$(RUN) -m pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: $(READY)  ## The statistical tests
	$(RUN) -m pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow

figures: $(READY)  ## Redraw the papers' figures and tables
	$(RUN) -m studies papers

docs: $(READY)  ## The manual as a site: open build/site/index.html
	$(RUN) -m sphinx -q -W --keep-going -b html -d build/doctrees docs build/site

benchmark: $(READY)  ## alrel beside OpenTURNS and Pystra
	$(RUN) -m studies benchmarks.peers

scoreboard: $(READY)  ## Fit problems posed by others; SCOREBOARD_PART=development leaves a third unseen
	$(RUN) -m studies benchmarks.scoreboard

lint: $(READY)
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy alrel

setup: $(READY)

$(RUN):
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'alrel needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

# Python compiles what it imports, which is far less than pip would.
$(DEMO_READY): pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --no-compile --editable ".[fem]"
	touch $@

$(READY): pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --editable ".[fem,dask,umbridge,excel,copulas,docs,dev]"
	touch $@ $(DEMO_READY)
