#include "common/graph_arrays.h"
#include "potts/belief.h"
#include "potts/expansion.h"

using namespace geolearn;

namespace {

void expansion(Input<double, 2> costs, Input<int32_t, 2> edges, Input<double, 1> weights,
               int sweeps, Output<int64_t, 1> labels, int threads, Stop stop) {
  const auto graph = graph_of_arrays(costs.shape(0), edges, weights);
  const size_t count = costs.shape(1);
  const double* table = costs.data();
  MaxFlow<double> flow(Team{threads, stop.data()});
  std::vector<int32_t> label;
  expand_all(
      graph, [=](int32_t v, int32_t k) { return table[v * count + k]; }, count, sweeps, label,
      flow);
  std::copy(label.begin(), label.end(), labels.data());
}

void beliefs(Input<double, 2> priors, Input<int32_t, 2> edges, Input<double, 1> weights,
             int iterations, double damping, Output<double, 2> marginals, int threads, Stop stop) {
  const auto graph = graph_of_arrays(priors.shape(0), edges, weights);
  BeliefPropagation(graph, priors.data(), priors.shape(1), marginals.data())
      .run(iterations, damping, {threads, stop.data()});
}

}  // namespace

NB_MODULE(potts, m) {
  m.def("expansion", expansion, nb::call_guard<nb::gil_scoped_release>());
  m.def("beliefs", beliefs, nb::call_guard<nb::gil_scoped_release>());
}
