PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# What `pip install '.[test]'` would fetch.
define LIST_REQUIREMENTS
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = [name for extra in project["optional-dependencies"].values() for name in extra]
print(*project["dependencies"], *(n for n in extras if not n.startswith("geolearn[")), sep="\n")
endef
export LIST_REQUIREMENTS

.PHONY: help install demo test gpu sanitise lint docs format

help:  ## List the targets
	@grep -E '^[a-z]+:.*##' Makefile | sed -E 's/:.*## /\t/'

# The ops link to none of the dependencies, so with --jobs 2 they compile while those are fetched.
install: .venv/dependencies .venv/installed  ## Install geolearn and its test tools into .venv

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

# torch goes first and pinned, so that no other package picks the build. The import compiles the
# modules that are used, once, which pip would do for all.
.venv/dependencies: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(PIP) torch
	$(BIN)/python -c "$$LIST_REQUIREMENTS" > .venv/requirements.txt
	$(PIP) --requirement .venv/requirements.txt
	$(BIN)/python -W ignore -c "import lightning, torch._dynamo, torch_geometric, pandas, sklearn.ensemble"
	touch $@

.venv/installed: pyproject.toml CMakeLists.txt $(wildcard cuda_ops/*/*) | .venv/pyvenv.cfg
	$(PIP) --no-deps --editable .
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

sanitise: install  ## Fuzz the native ops under the address and undefined-behaviour sanitisers
	tests/ops/sanitise.sh

lint: install  ## Check style, types and the order of the layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install  ## Build the manual, in site/
	$(BIN)/mkdocs build --strict

format: install  ## Format the Python code
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
