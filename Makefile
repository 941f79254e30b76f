PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
BUILD_INPUTS := pyproject.toml constraints.txt CMakeLists.txt $(wildcard cuda_ops/*/*)

.PHONY: help install demo test gpu lint format

help:  ## List the targets
	@grep -E '^[a-z]+:.*##' Makefile | sed -E 's/:.*## /\t/'

install: .venv/installed  ## Install geolearn and its test tools into .venv

# torch goes first and pinned, so that no other package picks the build.
.venv/installed: $(BUILD_INPUTS)
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) torch
	$(PIP) --editable '.[test]'
	touch $@

demo: install  ## Train on a simulated town and classify a tile of it, in demo/
	rm -rf demo/run demo/classified
	$(BIN)/geolearn train experiment=spt seed=0 output_dir=demo/run
	$(BIN)/geolearn predict checkpoint=demo/run/best.ckpt input=demo/run/simulated/test output=demo/classified

# In the order of the folders, so that the slow tests of the engine do not end on one core alone.
test: install  ## Run the tests; GEOLEARN_TEST_DATA adds those on real data
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

gpu: install  ## On a machine with a CUDA GPU, run its tests and benchmarks
	$(BIN)/python -c "import sys, torch; torch.cuda.is_available() or sys.exit('torch sees no CUDA GPU.')"
	$(BIN)/python -m pytest -m gpu
	$(BIN)/python benchmarks/radar_speed.py --device cuda
	$(BIN)/python benchmarks/z_buffer.py --device cuda

lint: install  ## Check style, types and the order of the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install  ## Format the Python code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
