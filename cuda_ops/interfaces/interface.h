// Where two superpoints face each other (Robert et al., ICCV 2023).
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "geometric_features/eigen3.h"

namespace geolearn {

constexpr int kInterfaceValues = 8;

// The rows of one superpoint, at least one.
struct Part {
  const float* rows;
  int64_t count;
  Vector3 centroid, low, high;

  Part() = default;
  Part(const float* rows, int64_t count) : rows(rows), count(count), centroid{} {
    low = high = at(0);
    for (int64_t i = 0; i < count; ++i) {
      centroid = centroid + (1.0 / count) * at(i);
      low = lower(low, at(i)), high = upper(high, at(i));
    }
  }

  Vector3 at(int64_t i) const { return {rows[3 * i], rows[3 * i + 1], rows[3 * i + 2]}; }

  Vector3 nearest(Vector3 to) const {
    int64_t best = 0;
    double least = INFINITY;
    for (int64_t i = 0; i < count; ++i) {
      const double squared = dot(at(i) - to, at(i) - to);
      if (squared < least) least = squared, best = i;
    }
    return at(best);
  }
};

struct InterfaceSettings {
  double margin, share;
  int64_t min_points;
};

// Keeps its buffers between pairs, so each thread needs its own.
class InterfaceFinder {
 public:
  explicit InterfaceFinder(InterfaceSettings settings) : settings_(settings) {}

  // Writes the mean offset, its spread, the root of the mean length, and the gap.
  void operator()(const Part& source, const Part& target, float* out) {
    Vector3 a = source.centroid, b = target.centroid;
    for (int round = 0; round < kSearchRounds; ++round) {
      const Vector3 before = b;
      a = source.nearest(b), b = target.nearest(a);
      if (dot(b - before, b - before) == 0) break;
    }
    // Where the boxes do not overlap, this spans the space between them.
    const Vector3 start = upper(source.low, target.low), end = lower(source.high, target.high);
    const Vector3 margin = {settings_.margin, settings_.margin, settings_.margin};
    low_ = lower(start, end) - margin, high_ = upper(start, end) + margin;
    select(source, a, b, from_), select(target, b, a, to_);
    const size_t count = std::min(wanted(from_), wanted(to_));
    keep_nearest(from_, count), keep_nearest(to_, count);
    if (count > 1) {
      const Vector3 first = main_axis(source, from_), second = main_axis(target, to_);
      sort_along(source, first, from_);
      sort_along(target, dot(first, second) < 0 ? -1.0 * second : second, to_);
    }
    offsets_.clear();
    for (size_t i = 0; i < count; ++i)
      offsets_.push_back(target.at(to_[i].second) - source.at(from_[i].second));
    summarise(out);
    out[7] = float(std::sqrt(dot(b - a, b - a)));
  }

 private:
  // Rows with the key that they are sorted by.
  using Side = std::vector<std::pair<float, int32_t>>;
  static constexpr int kSearchRounds = 3;
  static constexpr double kMostSpread = 2;

  void select(const Part& part, Vector3 own, Vector3 other, Side& side) const {
    const Vector3 across = other - own;
    const double reach = settings_.margin * std::sqrt(dot(across, across));
    side.clear();
    for (int64_t i = 0; i < part.count; ++i) {
      const Vector3 p = part.at(i);
      const bool inside = (p.x >= low_.x) & (p.y >= low_.y) & (p.z >= low_.z) & (p.x <= high_.x) &
                          (p.y <= high_.y) & (p.z <= high_.z);
      if ((inside && dot(p - own, across) <= reach) || dot(p - own, p - own) == 0)
        side.emplace_back(float(dot(p - other, p - other)), int32_t(i));
    }
  }

  size_t wanted(const Side& side) const {
    const auto share = int64_t(settings_.share * side.size());
    return std::min<size_t>(side.size(), std::max(share, settings_.min_points));
  }

  static void keep_nearest(Side& side, size_t count) {
    if (count < side.size()) std::nth_element(side.begin(), side.begin() + count, side.end());
    side.resize(count);
  }

  static Vector3 main_axis(const Part& part, const Side& side) {
    Vector3 mean = {};
    for (const auto& row : side) mean = mean + (1.0 / side.size()) * part.at(row.second);
    Symmetric3 m = {};
    for (const auto& row : side) {
      const Vector3 d = part.at(row.second) - mean;
      m.xx += d.x * d.x, m.xy += d.x * d.y, m.xz += d.x * d.z;
      m.yy += d.y * d.y, m.yz += d.y * d.z, m.zz += d.z * d.z;
    }
    return eigen3(m).vectors[0];
  }

  static void sort_along(const Part& part, Vector3 axis, Side& side) {
    for (auto& row : side) row.first = float(dot(part.at(row.second) - part.centroid, axis));
    std::sort(side.begin(), side.end());
  }

  // The spread is along the mean, level across it, and across both: a turn about z leaves it.
  void summarise(float* out) const {
    const double share = 1.0 / offsets_.size();
    Vector3 mean = {};
    double length = 0;
    for (const Vector3 d : offsets_)
      mean = mean + share * d, length += share * std::sqrt(dot(d, d));
    const Vector3 along = dot(mean, mean) > 0 ? unit(mean) : Vector3{0, 0, 1};
    const Vector3 level = along.x || along.y ? unit({-along.y, along.x, 0}) : Vector3{1, 0, 0};
    const Vector3 frame[] = {along, level, cross(along, level)};
    out[0] = float(mean.x), out[1] = float(mean.y), out[2] = float(mean.z);
    for (int axis = 0; axis < 3; ++axis) {
      double variance = 0;
      for (const Vector3 d : offsets_) variance += share * std::pow(dot(d - mean, frame[axis]), 2);
      out[3 + axis] = float(std::min(std::sqrt(variance), kMostSpread));
    }
    out[6] = float(std::sqrt(length));
  }

  InterfaceSettings settings_;
  Vector3 low_, high_;
  Side from_, to_;
  std::vector<Vector3> offsets_;
};

}  // namespace geolearn
