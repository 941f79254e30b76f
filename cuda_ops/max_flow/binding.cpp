#include "common/arrays.h"
#include "max_flow/max_flow.h"

using namespace geolearn;

namespace {

void min_cut(Input<double, 1> costs, Input<int32_t, 2> edges, Input<double, 1> weights,
             Output<bool, 1> chosen) {
  const int32_t size = costs.shape(0);
  const int64_t count = weights.shape(0);
  const auto graph =
      graph_of_edges(size, edges.data(), edges.data() + count, weights.data(), count);
  MaxFlow<double> flow;
  flow.reset(graph);
  for (int32_t v = 0; v < size; ++v) flow.add_cost(v, costs.data()[v]);
  flow.solve();
  for (int32_t v = 0; v < size; ++v) chosen.data()[v] = flow.on_sink_side(v);
}

}  // namespace

NB_MODULE(max_flow, m) { m.def("min_cut", min_cut, nb::call_guard<nb::gil_scoped_release>()); }
