// Runs a kernel on OpenMP threads.
//
// A kernel is a plain struct of pointers and numbers, whose operator() does the element at an index
// or the lanes at a Place. Python packs its fields, into the same bytes as for cuda_launcher.h.
#pragma once

#include <nanobind/nanobind.h>

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <type_traits>

#include "common/lanes.h"

namespace geolearn {

template <typename Kernel>
constexpr long long kChunk = 4096;

// By value, so that the compiler knows that no store changes the fields.
template <typename Kernel>
__attribute__((flatten, noinline)) void walk(Kernel kernel, long long i, long long end) {
  if constexpr (std::is_invocable_v<Kernel, long long>) {
    for (; i < end; ++i) kernel(i);
  } else {
    for (; i + kLanes <= end; i += kLanes) kernel(Place{i, kLanes});
    if (i < end) kernel(Place{i, end - i});
  }
}

template <typename Kernel>
Kernel unpacked(const nanobind::bytes& fields) {
  Kernel kernel;
  if (fields.size() != sizeof kernel) throw std::logic_error("these are not the kernel's fields");
  std::memcpy(&kernel, fields.c_str(), sizeof kernel);
  return kernel;
}

template <typename Kernel>
void launch(nanobind::bytes fields, long long count, int threads) {
  const auto kernel = unpacked<Kernel>(fields);
  nanobind::gil_scoped_release released;
  constexpr long long chunk = kChunk<Kernel>;
#pragma omp parallel for schedule(guided) num_threads(threads) if (count > chunk)
  for (long long begin = 0; begin < count; begin += chunk)
    walk(kernel, begin, std::min(begin + chunk, count));
}

}  // namespace geolearn

#define CPU_ENTRY(name, Kernel) module.def(#name, geolearn::launch<geolearn::Kernel>);
// Through a second macro, so that MODULE_NAME, which CMake gives each build, is expanded.
#define CPU_MODULE(name) \
  NB_MODULE(name, module) { KERNELS(CPU_ENTRY) }
