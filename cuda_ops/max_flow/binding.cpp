#include "common/graph_arrays.h"
#include "max_flow/max_flow.h"

using namespace geolearn;

namespace {

void min_cut(Input<double, 1> costs, Input<int32_t, 2> edges, Input<double, 1> weights,
             Output<bool, 1> chosen, int threads, Stop stop) {
  const auto graph = graph_of_arrays(costs.shape(0), edges, weights);
  MaxFlow<double> flow(Team{threads, stop.data()});
  flow.reset(graph);
  for (int32_t v = 0; v < graph.size(); ++v) flow.excess(v) = costs.data()[v];
  flow.solve();
  for (int32_t v = 0; v < graph.size(); ++v) chosen.data()[v] = flow.on_sink_side(v);
}

}  // namespace

NB_MODULE(max_flow, m) { m.def("min_cut", min_cut, nb::call_guard<nb::gil_scoped_release>()); }
