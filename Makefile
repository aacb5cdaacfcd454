# Needs only make and Python 3.11 or newer. `make PYTHON=python3.12` chooses the interpreter.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$name && break; done)
VENV_PYTHON := .venv/bin/python
INSTALLED := .venv/.installed

.PHONY: all install test quick docs baseline published

all: $(INSTALLED)
	$(VENV_PYTHON) -m fmo_bench run --cores 8

install: $(INSTALLED)

test: $(INSTALLED)
	$(VENV_PYTHON) -m pytest --numprocesses 2

quick: $(INSTALLED)
	$(VENV_PYTHON) -m pytest --numprocesses 2 -m "not slow"

docs: $(INSTALLED)
	$(VENV_PYTHON) docs/api_reference.py
	$(VENV_PYTHON) -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs

# Measure `smoke` afresh, and make it what the regression gate compares with.
baseline: $(INSTALLED)
	rm -rf results/smoke
	$(VENV_PYTHON) -m fmo_bench run --suite smoke
	cp results/smoke/runs.parquet .ci/smoke-baseline.parquet

# About an hour on two cores. After a stop, it resumes.
published: $(INSTALLED)
	$(VENV_PYTHON) reports/publish.py $(if $(MIRROR),--mirror "$(MIRROR)")
	$(VENV_PYTHON) docs/published.py

$(INSTALLED): pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "Python 3.11 or newer is needed: make PYTHON=/path/to/python" >&2; exit 1; }
	$(VENV_PYTHON) -m pip --version >/dev/null 2>&1 || "$(PYTHON)" -m venv .venv
	$(VENV_PYTHON) -m pip install --quiet --disable-pip-version-check \
		--constraint constraints.txt --editable '.[dev]'
	$(VENV_PYTHON) -m pip install --quiet --disable-pip-version-check --only-binary :all: \
		--constraint constraints.txt sdpa-python \
		|| echo "sdpa-python has no wheel for this machine, so runs of sdpa will be skipped." >&2
	$(VENV_PYTHON) -m compileall -q fmo_bench
	touch $@
