// The merge of l0 cut pursuit, on the graph between the parts.
#pragma once

#include <cmath>

#include "cut_pursuit/l0_problem.h"

namespace geolearn {

// Merges in passes, each by falling gain. Unlike a queue of gains that is kept up to date, this
// stays fast when one part, such as the ground, borders thousands.
template <typename Fits>
class L0Merger {
 public:
  L0Merger(const L0Problem& problem, const Partition& parts)
      : problem_(problem),
        parts_(parts),
        fits_(problem, parts),
        sets_(parts.count),
        borders_(borders_of(problem.graph, parts, problem.team)) {}

  // Until no merge lowers the energy and no part with a neighbour is below `min_size`.
  void merge(int32_t min_size) {
    // The cost of a part comes on by degrees, so that the cheapest merges go first.
    for (int halvings = problem_.part_cost > 0 ? kHalvings : 0; halvings >= 0; --halvings) {
      part_cost_ = std::ldexp(problem_.part_cost, -halvings);
      while (pass(1)) {
      }
    }
    // The smallest first: they may bring a neighbour up to size.
    for (int32_t size = 1; size < min_size;) {
      size = int32_t(std::min<int64_t>(2 * int64_t(size), min_size));
      while (pass(size)) {
      }
    }
  }

  Partition partition() {
    std::vector<int32_t> label(parts_.label.size());
    for (size_t v = 0; v < label.size(); ++v) label[v] = sets_.find(parts_.label[v]);
    return numbered(std::move(label), parts_.count);
  }

  double energy() {
    double sum = fits_.loss([&](int32_t v) { return sets_.find(parts_.label[v]); });
    for (const Border& border : borders_) sum += border.weight;
    for (int32_t part = 0; part < parts_.count; ++part)
      sum += problem_.part_cost * (sets_.find(part) == part);
    return sum;
  }

 private:
  static constexpr int kHalvings = 8;

  double gain(int32_t a, int32_t b, double weight) {
    return weight + part_cost_ - fits_.merging(a, b);
  }

  bool pass(int32_t min_size) {
    problem_.team.check();
    const auto too_small = [&](int32_t a, int32_t b) {
      return std::min(fits_.sizes[a], fits_.sizes[b]) < min_size;
    };
    std::vector<std::pair<double, int32_t>> candidates;
    for (size_t i = 0; i < borders_.size(); ++i) {
      const auto [a, b, weight] = borders_[i];
      const double saved = gain(a, b, weight);
      if (saved >= 0 || too_small(a, b)) candidates.emplace_back(-saved, i);
    }
    if (candidates.empty()) return false;
    std::sort(candidates.begin(), candidates.end());
    for (const auto& [loss, i] : candidates) {
      const int32_t a = sets_.find(borders_[i].a), b = sets_.find(borders_[i].b);
      if (a == b) continue;
      // Earlier merges can only have added to the border, so this gain is a lower bound. If it
      // fell by much, the next pass looks again.
      const double saved = gain(a, b, borders_[i].weight);
      if (loss <= 0 ? saved < -loss / 2 : !too_small(a, b) || saved < -2 * loss) continue;
      const int32_t kept = sets_.join(a, b), gone = a + b - kept;
      fits_.merge(kept, gone);
    }
    contract();
    return true;
  }

  // Sums the borders that now join the same two parts.
  void contract() {
    Partition by_lower = {{}, parts_.count};
    for (Border& border : borders_) {
      const int32_t a = sets_.find(border.a), b = sets_.find(border.b);
      border.a = std::min(a, b), border.b = std::max(a, b);
      by_lower.label.push_back(border.a);
    }
    const Members groups(by_lower);
    std::vector<Border> summed;
    BorderRow row(parts_.count);
    for (int32_t a = 0; a < parts_.count; ++a) {
      for (const int32_t* i = groups.begin(a); i < groups.end(a); ++i)
        if (borders_[*i].b != a) row.add(borders_[*i].b, borders_[*i].weight);
      row.flush([&](int32_t b, double weight) { summed.push_back({a, b, weight}); });
    }
    borders_.swap(summed);
  }

  const L0Problem& problem_;
  const Partition& parts_;
  Fits fits_;
  double part_cost_ = 0;
  DisjointSets sets_;
  std::vector<Border> borders_;
};

}  // namespace geolearn
