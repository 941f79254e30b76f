#include <nanobind/stl/string.h>

#include "common/graph_arrays.h"
#include "cut_pursuit/k_means.h"
#include "cut_pursuit/l0.h"
#include "cut_pursuit/planes.h"

using namespace geolearn;

namespace {

template <typename Loss>
using MeanMethod = L0Method<PartMeans<Loss>, KMeans<Loss>>;

// The weights include the strength.
void solve_l0(const std::string& loss, Input<float, 2> signal, Input<float, 1> mass,
              Input<int32_t, 2> edges, Input<float, 1> weights, int32_t min_size, int alternatives,
              double part_cost, int iterations, double tolerance, Output<int64_t, 1> labels,
              int threads, Stop stop) {
  const L0Problem problem = {graph_of_arrays(signal.shape(0), edges, weights),
                             signal.data(),
                             mass.data(),
                             int(signal.shape(1)),
                             min_size,
                             alternatives,
                             part_cost,
                             {threads, stop.data()}};
  const auto solved = [&](auto method) { return method.solve(iterations, tolerance); };
  const Partition parts = loss == "planes" ? solved(L0Method<PartPlanes, TwoPlanes>(problem))
                          : loss == "kl"   ? solved(MeanMethod<KullbackLeibler>(problem))
                                           : solved(MeanMethod<Squares>(problem));
  std::copy(parts.label.begin(), parts.label.end(), labels.data());
}

}  // namespace

NB_MODULE(cut_pursuit, m) { m.def("l0", solve_l0, nb::call_guard<nb::gil_scoped_release>()); }
