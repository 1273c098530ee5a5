# Each target builds .venv from the pinned versions when it needs to.
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
CONDA := $(CURDIR)/.venv-conda

.PHONY: install run resume lint test docs test-slurm test-oldest test-conda bench accuracy

install: .venv/.workflow

# make run ARGS="--configfile config/paper.yaml"
run: .venv/.workflow
	@$(BIN)/cazn study run --cores $(CORES) $(ARGS)

# After a run was killed. Its lock is removed, so make sure that no other run is going.
resume: .venv/.workflow
	$(BIN)/snakemake --unlock $(ARGS)
	@$(BIN)/cazn study run --cores $(CORES) $(ARGS)

lint: .venv/.workflow .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

docs: .venv/.workflow .venv/.docs
	$(BIN)/python docs/config_keys.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/docs
	@echo "The manual is build/docs/index.html"

# Needs root and Debian's slurm-wlm, munge and iproute2.
test-slurm: .venv/.workflow .venv/.test
	$(BIN)/pytest -m slurm --numprocesses 2 $(ARGS)

# The library's tests on the oldest versions that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py >.venv-oldest/versions.txt
	.venv-oldest/bin/pip install --quiet --requirement .venv-oldest/versions.txt --editable '.[test]'
	.venv-oldest/bin/pytest --numprocesses auto --maxprocesses 4 --ignore tests/workflow $(ARGS)

# Needs micromamba. It builds environment.yml, and runs the starter's study in it.
test-conda:
	rm -rf .venv-conda
	micromamba create --yes --quiet --prefix $(CONDA) --file environment.yml
	$(CONDA)/bin/pip install --quiet --no-deps .
	$(CONDA)/bin/cazn study init $(CONDA)/study
	cd $(CONDA)/study && $(CONDA)/bin/cazn study run --config replicates=5 $(ARGS)
	test -s $(CONDA)/study/results/study/report.html

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

accuracy: .venv/.bench
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

# Snakemake needs immutables, which has no wheel past Python 3.13.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info[:2] <= (3, 13) else "The pipeline needs Python 3.11, 3.12 or 3.13, not %d.%d. Name one: make PYTHON=python3.13" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv

# pip would byte-compile on one core, and the libraries' own tests too.
.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[$*]'
	-$(BIN)/python -m compileall -qq -j 0 -x '/site-packages/.*/tests/' .venv/lib src
	touch $@
