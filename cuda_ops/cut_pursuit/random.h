// Random numbers that depend on a seed alone, and so not on the threads.
#pragma once

#include <cstdint>
#include <cstring>

namespace geolearn {

// SplitMix64's finaliser.
inline uint64_t mixed(uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
  x = (x ^ x >> 27) * 0x94d049bb133111eb;
  return x ^ x >> 31;
}

inline uint64_t hash_of(double value) {
  uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return mixed(bits);
}

struct Random {
  uint64_t state;

  int32_t below(int32_t bound) { return uint32_t(state = mixed(state)) % bound; }
  double share() { return double((state = mixed(state)) >> 40) / (1 << 24); }
};

}  // namespace geolearn
