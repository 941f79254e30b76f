// Any total variation for the loop of cut pursuit: splits by descent, and PFDR on the parts.
#pragma once

#include "total_variation/active_set.h"
#include "total_variation/directions.h"
#include "total_variation/merge.h"
#include "total_variation/pfdr.h"

namespace geolearn {

class DescentMethod {
 public:
  // The energy is about quadratic in the values' errors.
  DescentMethod(const TvProblem& problem, double tolerance)
      : problem_(problem),
        tolerance_(tolerance),
        precision_(0.1 * std::sqrt(std::max(tolerance, 1e-12))) {}

  const Graph<double>& graph() const { return problem_.graph; }
  const Team& team() const { return problem_.team; }

  // Whole parts prove a scalar solution optimal. For vectors nothing does, and they are slow.
  Schedule schedule(int iterations, bool) const {
    const bool scalar = problem_.channels == 1;
    return {iterations, tolerance_,
            scalar             ? 8192
            : problem_.simplex ? 2048
                               : 4096,
            scalar, problem_.usual_energy()};
  }

  std::vector<uint64_t> open(const Solution& solution, const Members& members) {
    gradient_ = smooth_gradient(problem_, solution, problem_.channels == 1 ? kTie : precision_);
    std::vector<uint64_t> states(members.count());
    for (int32_t part = 0; part < members.count(); ++part) {
      if (members.size(part) == 1) continue;
      // An operator carries a change in any value to all parts.
      states[part] = problem_.channels == 1 ? hash_of(solution.energy) : 1;
      for (size_t i = problem_.at(part); i < problem_.at(part + 1); ++i)
        states[part] =
            mixed(states[part] + hash_of(std::round(solution.values[i] / precision_ / 4)));
    }
    return states;
  }

  DirectionSplitter splitter(const Solution& solution, uint64_t seed) const {
    return {problem_, solution, gradient_, seed};
  }

  Solution settle(Partition parts, const Solution& before) const {
    const bool warm = !before.values.empty();
    if (!warm && problem_.bounded()) parts = within_bounds(std::move(parts));
    const TvProblem small = reduced(problem_, parts);
    std::vector<double> x = first_guess(small);
    for (int32_t v = 0; warm && v < problem_.size(); ++v)
      std::copy_n(&before.values[small.at(before.parts.label[v])], small.channels,
                  &x[small.at(parts.label[v])]);
    // Where the active set finishes, PFDR only has to set the values on their way.
    const bool exact = problem_.loss == Loss::kOperator && small.size() <= ActiveSet::kLargest;
    x = Pfdr(small, std::move(x), warm, {exact ? 100 : 10000, precision_, 0, 0.03}).solve();
    if (exact) ActiveSet(small).descend(x);
    return merged(small, std::move(parts), std::move(x), exact ? kTie : precision_);
  }

  // After a change of the strength.
  Solution follow(const Solution& before) const { return settle(before.parts, before); }

 private:
  // A part whose vertices' bounds leave no common value falls apart.
  Partition within_bounds(Partition parts) const {
    const TvProblem small = reduced(problem_, parts);
    return connected_sets(graph(), [&](int32_t u, int32_t v) {
      const int32_t part = parts.label[u];
      return part == parts.label[v] && small.lower[part] <= small.upper[part];
    });
  }

  const TvProblem& problem_;
  double tolerance_, precision_;
  std::vector<double> gradient_;
};

}  // namespace geolearn
