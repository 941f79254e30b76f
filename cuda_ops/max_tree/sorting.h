// Radix sort of floating-point levels.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>
#include <vector>

namespace geolearn {

// The positions of the levels that are not NaN, from the lowest level up.
template <typename Level>
std::vector<int32_t> rising_order(const std::vector<Level>& levels) {
  using Key = std::conditional_t<sizeof(Level) == 4, uint32_t, uint64_t>;
  constexpr int kKeyBits = 8 * sizeof(Key), kDigitBits = 11, kDigits = 1 << kDigitBits;
  constexpr Key kSign = Key{1} << (kKeyBits - 1);
  struct Entry {
    Key key;
    int32_t position;
  };

  std::vector<Entry> entries;
  entries.reserve(levels.size());
  Key varying = 0;
  for (size_t i = 0; i < levels.size(); ++i) {
    if (std::isnan(levels[i])) continue;
    Key bits;
    std::memcpy(&bits, &levels[i], sizeof bits);
    entries.push_back({bits & kSign ? ~bits : bits | kSign, int32_t(i)});
    varying |= entries.back().key ^ entries[0].key;
  }
  std::vector<Entry> sorted(entries.size());
  for (int shift = 0; shift < kKeyBits; shift += kDigitBits) {
    if ((varying >> shift) % kDigits == 0) continue;
    int32_t starts[kDigits + 1] = {};
    for (const Entry& entry : entries) ++starts[(entry.key >> shift) % kDigits + 1];
    for (int digit = 0; digit < kDigits; ++digit) starts[digit + 1] += starts[digit];
    for (const Entry& entry : entries) sorted[starts[(entry.key >> shift) % kDigits]++] = entry;
    entries.swap(sorted);
  }
  std::vector<int32_t> order(entries.size());
  for (size_t i = 0; i < order.size(); ++i) order[i] = entries[i].position;
  return order;
}

}  // namespace geolearn
