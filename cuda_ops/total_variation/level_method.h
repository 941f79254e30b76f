// Plain scalar denoising for the loop of cut pursuit: the split and the reduced problem are exact.
#pragma once

#include "total_variation/merge.h"
#include "total_variation/order_mender.h"

namespace geolearn {

class LevelMethod {
 public:
  LevelMethod(const TvProblem& problem, double tolerance)
      : problem_(problem), tolerance_(tolerance), usual_energy_(problem.usual_energy()) {
    resize_large(problem.graph.head.size(), flows_), resize_large(problem.size(), levels_);
  }

  const Graph<double>& graph() const { return problem_.graph; }
  const Team& team() const { return problem_.team; }

  // Pieces pay only while the parts are far from their last shapes.
  Schedule schedule(int iterations, bool warm) const {
    return {iterations, tolerance_, warm ? INT32_MAX : 8192, true, usual_energy_};
  }

  // Also saturates the flows between parts. The duality gap then tells which parts may gain.
  std::vector<uint64_t> open(const Solution& solution, const Members& members) {
    const std::vector<int32_t>& label = solution.parts.label;
    std::vector<double> gaps, part_gaps(members.count());
    resize_large(problem_.size(), gaps);
    team().ranges(problem_.size(), [&](int32_t begin, int32_t end) {
      for (int32_t v = begin; v < end; ++v) {
        const double level = levels_[v] = solution.values[label[v]];
        double excess = problem_.mass[v] * (level - problem_.y[v]);
        for (int32_t arc = graph().first[v]; arc < graph().first[v + 1]; ++arc) {
          const int32_t other = label[graph().head[arc]];
          const double bound = problem_.reg * graph().weight[arc];
          excess -= flows_[arc] = other == label[v]
                                      ? std::max(std::min(flows_[arc], bound), -bound)
                                      : std::copysign(bound, solution.values[other] - level);
        }
        gaps[v] = excess * excess / problem_.mass[v] / 2;
      }
    });
    for (int32_t v = 0; v < problem_.size(); ++v) part_gaps[label[v]] += gaps[v];
    const double allowed = tolerance_ * std::min(solution.energy, usual_energy_);
    const bool optimal = std::accumulate(part_gaps.begin(), part_gaps.end(), 0.0) <= allowed;
    slack_ = std::max(allowed / problem_.size() / 2, kTie * kTie);
    std::vector<uint64_t> states(members.count());
    for (int32_t part = 0; part < members.count() && !optimal; ++part)
      if (members.size(part) > 1 && part_gaps[part] > slack_ * members.size(part))
        states[part] = hash_of(part_gaps[part]);
    return states;
  }

  LevelSplitter splitter(const Solution&, uint64_t) {
    return {problem_, flows_.data(), levels_.data(), slack_};
  }

  Solution settle(Partition parts, const Solution& before) {
    small_ = reduced(problem_, parts), refined_ = std::move(parts);
    return follow(before);
  }

  // After a change of the strength. The last reduced problem still holds the solution's parts.
  Solution follow(const Solution& before) {
    const Partition& parts = refined_;
    TvProblem& small = small_;
    small.reg = problem_.reg;
    // Parts keep the order that they had, and those of one origin the order of their split.
    std::vector<std::pair<double, double>> ranks(parts.count);
    for (int32_t v = 0; v < problem_.size(); ++v)
      ranks[parts.label[v]] = {
          before.values.empty() ? small.y[parts.label[v]] : before.values[before.parts.label[v]],
          levels_[v]};
    std::vector<double> flows;
    resize_large(small.graph.head.size(), flows);
    for (int32_t a = 0; a < parts.count; ++a)
      for (int32_t arc = small.graph.first[a]; arc < small.graph.first[a + 1]; ++arc) {
        const int32_t b = small.graph.head[arc];
        const bool rises = std::pair(ranks[a], a) < std::pair(ranks[b], b);
        flows[arc] = (rises ? problem_.reg : -problem_.reg) * small.graph.weight[arc];
      }
    OrderMender mender(small, flows);
    spread(small, flows, mender.mended, parts);
    return merged(small, parts, std::move(mender.levels), kTie);
  }

 private:
  // Shares the reduced problem's flows among the edges between its parts. Where those merge, the
  // next split then need not carry flow from afar.
  void spread(const TvProblem& small, const std::vector<double>& flows,
              const std::vector<uint8_t>& mended, const Partition& parts) {
    const Members members(parts);
    constexpr int32_t kBlock = 256;
    team().share((parts.count + kBlock - 1) / kBlock, [&] {
      return [&, share = std::vector<double>(parts.count)](int64_t block) mutable {
        const int32_t end = std::min<int64_t>((block + 1) * kBlock, parts.count);
        for (int32_t a = block * kBlock; a < end; ++a) {
          if (!mended[a]) continue;
          for (int32_t arc = small.graph.first[a]; arc < small.graph.first[a + 1]; ++arc)
            share[small.graph.head[arc]] = flows[arc] / small.graph.weight[arc];
          for (const int32_t* v = members.begin(a); v < members.end(a); ++v)
            for (int32_t arc = graph().first[*v]; arc < graph().first[*v + 1]; ++arc)
              if (const int32_t b = parts.label[graph().head[arc]]; b != a && mended[b])
                flows_[arc] = share[b] * graph().weight[arc];
        }
      };
    });
  }

  const TvProblem& problem_;
  double tolerance_, usual_energy_, slack_ = 0;
  std::vector<double> flows_, levels_;
  Partition refined_;
  TvProblem small_;  // reduced to those parts
};

}  // namespace geolearn
