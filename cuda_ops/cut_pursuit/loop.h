// The loop of cut pursuit (Landrieu and Obozinski, SIAM J. Imaging Sciences 2017), with the
// balanced parallel splits of Raguet and Landrieu (2019).
#pragma once

#include <cmath>
#include <unordered_set>

#include "cut_pursuit/pieces.h"
#include "cut_pursuit/random.h"

namespace geolearn {

struct Solution {
  Partition parts;
  std::vector<double> values;  // [parts, channels], for a method that keeps them
  double energy = 0;
};

struct Schedule {
  int iterations;
  double tolerance;    // the share of the energy that an iteration must save to be worth another
  int32_t piece_size;  // larger parts are split in pieces
  bool ends_whole;     // whether pieces grow, once they save little, until parts are split whole
  double most_energy = INFINITY;  // that shares are taken of, or an outlier would loosen them
};

// Splits, reduces and merges, from `best` on. A method has:
//   graph(), team()
//   open(solution, members): for each part, 0 if it is not to be split. Else a hash of what its
//     split depends on besides its vertices; it is saturated if both were tried before.
//   splitter(solution, seed): one thread's, as `split_pieces` takes it.
//   settle(parts, solution): solves the reduced problem on a refinement, and merges.
template <typename Method>
Solution pursue(Method& method, Solution best, const Schedule& schedule) {
  constexpr double kLittle = 0.01;
  constexpr int64_t kGrowth = 16;
  std::unordered_set<uint64_t> tried;
  int32_t most = schedule.piece_size;
  for (int iteration = 0; iteration < schedule.iterations; ++iteration) {
    method.team().check();
    const Members members(best.parts);
    const std::vector<uint64_t> states = method.open(best, members);
    std::vector<bool> open(members.count());
    bool balanced = false, any = false;
    for (int32_t part = 0; part < members.count(); ++part) {
      if (!states[part]) continue;
      uint64_t fingerprint = states[part] + (members.size(part) > most ? most : 0);
      for (const int32_t* v = members.begin(part); v < members.end(part); ++v)
        fingerprint += mixed(*v);
      any = true;
      open[part] = tried.insert(fingerprint).second;
      balanced |= members.size(part) > most;
    }
    if (!any) break;
    const Members pieces = balanced_pieces(method.graph(), best.parts, members, open, most);
    Partition parts = split_pieces(best.parts, members, pieces, method.team(),
                                   [&] { return method.splitter(best, mixed(iteration)); });
    double saved = 0;
    if (parts.count > best.parts.count) {
      Solution next = method.settle(std::move(parts), best);
      saved = best.energy - next.energy;
      if (saved > 0) best = std::move(next);
    }
    const double energy = std::min(std::abs(best.energy), schedule.most_energy);
    if (balanced && schedule.ends_whole) {
      if (saved <= kLittle * energy) most = std::min<int64_t>(kGrowth * most, INT32_MAX);
    } else if (!(saved > schedule.tolerance * energy)) {
      break;
    }
  }
  return best;
}

}  // namespace geolearn
