# Each target builds .venv from the pinned versions when it needs to.
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: install run resume lint test test-slurm bench

install: .venv/.workflow

# make run ARGS="--configfile config/paper.yaml"
run: .venv/.workflow
	$(BIN)/snakemake --cores $(CORES) $(ARGS)

# After a run was killed. Its lock is removed, so make sure that no other run is going.
resume: .venv/.workflow
	$(BIN)/snakemake --unlock $(ARGS)
	$(BIN)/snakemake --cores $(CORES) $(ARGS)

lint: .venv/.workflow .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

test: lint
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 $(ARGS)

# Needs root and Debian's slurm-wlm, munge and iproute2.
test-slurm: .venv/.workflow .venv/.test
	$(BIN)/pytest -m slurm $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("cazn needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
