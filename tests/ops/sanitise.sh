#!/usr/bin/env bash
# Fuzzes the native ops under the address and undefined-behaviour sanitisers. Needs Linux and GCC.
#
#   tests/ops/sanitise.sh            the fuzzer
#   tests/ops/sanitise.sh tests/ops  any arguments go to pytest instead
#
# GEOLEARN_FUZZ_ROUNDS and GEOLEARN_FUZZ_SEED choose the calls. The build goes to build/sanitised,
# or to GEOLEARN_SANITISED, and the installed ops stay as they are.
set -euo pipefail
cd "$(dirname "$0")/../.."

python=$PWD/.venv/bin/python
compiler=${CXX:-g++}
build=$(realpath --canonicalize-missing "${GEOLEARN_SANITISED:-build/sanitised}")

if [ ! -d "$build/tools/nanobind" ]; then
  "$python" -m pip install --quiet --no-compile --constraint constraints.txt \
    --target "$build/tools" nanobind $(command -v cmake >/dev/null || echo cmake)
fi
PATH=$PATH:$build/tools/cmake/data/bin
# Without optimisation, which is quick to build and leaves no faulty read out.
cmake -S . -B "$build" --log-level=WARNING -DGEOLEARN_SANITISE=ON -DCMAKE_BUILD_TYPE=None \
  -DCMAKE_CXX_COMPILER="$compiler" -DCMAKE_RULE_MESSAGES=OFF -DCMAKE_TARGET_MESSAGES=OFF \
  -DPython_EXECUTABLE="$python" -Dnanobind_DIR="$build/tools/nanobind/cmake"
cmake --build "$build" --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}"

export GEOLEARN_SANITISED=$build GEOLEARN_FUZZ_ROUNDS=${GEOLEARN_FUZZ_ROUNDS:-75}
export OMP_NUM_THREADS=1 PYTHONPATH=tests/ops${PYTHONPATH:+:$PYTHONPATH}
# Python leaks by design, and pgeof, a peer in the tests, deletes what it took from malloc.
export ASAN_OPTIONS=detect_leaks=0:alloc_dealloc_mismatch=0:abort_on_error=1:malloc_context_size=2
export UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1
# The sanitiser must load before Python, and finds the C++ library's exceptions only then.
runtime="$("$compiler" -print-file-name=libasan.so) $("$compiler" -print-file-name=libstdc++.so)"
LD_PRELOAD=$runtime "$python" -m pytest -p sanitised --capture=sys --basetemp="$build/tmp" \
  "${@:-tests/ops/test_fuzzing.py}" || {
  status=$?
  find "$build/tmp" -name unfinished_call.txt -exec tail --verbose {} + >&2
  exit $status
}
