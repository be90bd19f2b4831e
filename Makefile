# Each target makes its own environment from `python3`.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# pymc-extras, a peer in the benchmarks, needs Python 3.12 or later.
EXTRAS := .venv-extras
EXTRAS_FROM ?= python3.12
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 MKL_NUM_THREADS=1

.PHONY: demo test lint bench packaging

demo: $(READY)
	$(BIN)/python models/long_memory_coefficient.py output/demo.png

test: $(READY)
	$(ONE_THREAD) $(BIN)/python -m pytest --numprocesses 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The peers get the BLAS kernels that suit the processor.
bench: $(READY) $(EXTRAS)/.ready
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(ONE_THREAD) EXTRAS_PYTHON=$(EXTRAS)/bin/python \
		$(BIN)/python -m benchmarks.run

$(EXTRAS)/.ready:
	$(EXTRAS_FROM) -m venv $(EXTRAS)
	$(EXTRAS)/bin/python -m pip install --quiet pymc-extras nutpie
	touch $@

packaging: $(READY)
	bash .ci/packaging $(BIN)/python

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
