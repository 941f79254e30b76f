#include "common/arrays.h"
#include "cut_pursuit/l0.h"

using namespace geolearn;

namespace {

// The weights include the strength. Returns the number of parts.
int32_t solve_l0(Input<float, 2> signal, Input<int32_t, 2> edges, Input<float, 1> weights,
                 int32_t min_size, int iterations, double tolerance, Output<int64_t, 1> labels,
                 int threads) {
  const int64_t count = weights.shape(0);
  const L0Problem problem = {
      graph_of_edges(signal.shape(0), edges.data(), edges.data() + count, weights.data(), count),
      signal.data(), int(signal.shape(1)), min_size, threads};
  const Partition parts = cut_pursuit_l0(problem, iterations, tolerance);
  std::copy(parts.label.begin(), parts.label.end(), labels.data());
  return parts.count;
}

}  // namespace

NB_MODULE(cut_pursuit, m) { m.def("l0", solve_l0, nb::call_guard<nb::gil_scoped_release>()); }
