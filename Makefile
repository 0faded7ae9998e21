# Every target sets up what it needs, in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
OUT ?= demo-output

.PHONY: demo quick test lint doc data dist clean
.PRECIOUS: $(VENV)/installed-%

demo: $(VENV)/installed
ifdef FILE
	$(BIN)/mne-cica "$(FILE)" --out "$(OUT)" --clean
else
	$(BIN)/mne-cica --demo --out "$(OUT)" --clean --overwrite
endif

test: $(VENV)/installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

quick: $(VENV)/installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -m "not slow"

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

doc: $(VENV)/installed-doc
	$(BIN)/sphinx-build -q -W --keep-going -b html doc doc/_build/html
	@echo "The manual is in doc/_build/html/index.html"

data: $(VENV)/installed
	$(BIN)/python -c "from mne_cica.datasets import *; load_attention(); load_seizure(); \
		load_meg(); load_openbci(); load_scanner(); load_motor_imagery(1, [1, 2]); \
		[load_motor_imagery(s, [3, 4, 7, 8, 11, 12]) for s in range(1, 7)]; \
		[load_motor_imagery(s, [6, 10, 14]) for s in (1, 4)]"

dist: $(VENV)/installed
	$(BIN)/python -m pip install -q build
	$(BIN)/python -m build

clean:
	rm -rf doc/_build doc/auto_tutorials doc/generated doc/sg_execution_times.rst dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
