// What the bindings of the graph solvers share.
#pragma once

#include "common/arrays.h"
#include "common/graph.h"

namespace geolearn {

// One flag, which Python sets to end a solve.
using Stop = Input<bool, 1>;

template <typename Weight>
Graph<Weight> graph_of_arrays(size_t size, Input<int32_t, 2> edges, Input<Weight, 1> weights) {
  const int64_t count = weights.shape(0);
  return graph_of_edges(size, edges.data(), edges.data() + count, weights.data(), count);
}

}  // namespace geolearn
