// l0 cut pursuit, for any loss.
#pragma once

#include "cut_pursuit/l0_merge.h"
#include "cut_pursuit/l0_refine.h"
#include "cut_pursuit/l0_split.h"
#include "cut_pursuit/loop.h"

namespace geolearn {

template <typename Fits, typename Alternatives>
class L0Method {
 public:
  explicit L0Method(const L0Problem& problem) : problem_(problem) {}

  Partition solve(int iterations, double tolerance) {
    Solution start = {components(graph())};
    start.energy = L0Merger<Fits>(problem_, start.parts).energy();
    return pursue(*this, std::move(start), {iterations, tolerance, kPieceSize, false}).parts;
  }

  const Graph<float>& graph() const { return problem_.graph; }
  const Team& team() const { return problem_.team; }

  std::vector<uint64_t> open(const Solution&, const Members& members) const {
    std::vector<uint64_t> states(members.count());
    for (int32_t part = 0; part < members.count(); ++part)
      states[part] = members.size(part) / 2 >= problem_.min_size;
    return states;
  }

  L0Splitter<Alternatives> splitter(const Solution&, uint64_t seed) const {
    return {problem_, seed};
  }

  Solution settle(Partition parts, const Solution&) const {
    return merged(refine_borders<Fits>(problem_, merged(parts).parts));
  }

 private:
  static constexpr int32_t kPieceSize = 1024;

  Solution merged(const Partition& parts) const {
    L0Merger<Fits> merger(problem_, parts);
    merger.merge(problem_.min_size);
    return {merger.partition(), {}, merger.energy()};
  }

  const L0Problem& problem_;
};

}  // namespace geolearn
