// The l0 problem: the loss of one value for each part, plus the weights between parts and a cost
// for each.
//
// A loss brings two classes. Its Fits hold the parts' `sizes` and best values, and give the change
// in loss from `merging` two parts and from a vertex `joining` or `leaving` one. Its Alternatives
// `propose` the values that a set of vertices is cut between.
#pragma once

#include "cut_pursuit/partition.h"

namespace geolearn {

struct L0Problem {
  Graph<float> graph;
  const float* signal;  // [vertices, channels]
  const float* mass;    // [vertices], above 0
  int channels;
  int32_t min_size;
  int alternatives;
  double part_cost;  // of each part, in the energy
  Team team;

  const float* row(int32_t v) const { return signal + size_t(v) * channels; }
};

// Some vertices, and the graph among them.
struct Subgraph {
  std::vector<int32_t> vertices;
  Graph<float> graph;
};

}  // namespace geolearn
