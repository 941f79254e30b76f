// Splits a list of samples by a threshold, without a branch on their values.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace geolearn {

// Lists are read and written up to this many entries beyond their end.
constexpr size_t kListSlack = 8;

// Whole numbers in the order of the floats, which compare in fewer instructions.
inline uint32_t ordered_key(float value) {
  uint32_t bits;
  value += 0.0f;
  std::memcpy(&bits, &value, sizeof bits);
  return bits ^ (bits >> 31 ? ~0u : 1u << 31);
}

#ifdef __AVX2__

// For each mask of eight entries, the shuffle that moves those to the front and clears the rest.
alignas(16) inline constexpr auto kPackings = [] {
  std::array<std::array<int8_t, 16>, 256> table{};
  for (int mask = 0; mask < 256; ++mask) {
    int used = 0;
    for (int byte = 0; byte < 16; ++byte)
      if (mask >> byte / 2 & 1) table[mask][used++] = byte;
    while (used < 16) table[mask][used++] = -1;
  }
  return table;
}();

// Moves the samples whose key exceeds `threshold` to `right`, and returns how many stay.
inline size_t partition(uint16_t* list, size_t count, const uint32_t* keys, uint32_t threshold,
                        uint16_t* right) {
  uint16_t* left = list;
  const auto split = [&](const uint16_t* eight, size_t live) {
    size_t above = 0;
    // Each comparison's carry is shifted in. This beats both gathers and what compilers write.
#pragma GCC unroll 8
    for (int i = 7; i >= 0; --i)
      asm("cmpl %1, %2\n\tadc %0, %0" : "+r"(above) : "m"(keys[eight[i]]), "r"(threshold) : "cc");
    const __m128i entries = _mm_loadu_si128((const __m128i*)eight);
    const auto append = [&](uint16_t*& end, size_t mask) {
      const __m128i packing = _mm_load_si128((const __m128i*)&kPackings[mask]);
      _mm_storeu_si128((__m128i*)end, _mm_shuffle_epi8(entries, packing));
      end += __builtin_popcountll(mask);
    };
    append(left, ~above & live);
    append(right, above & live);
  };
  size_t i = 0;
  for (; i + 8 < count; i += 8) split(list + i, 255);
  split(list + i, (1 << (count - i)) - 1);
  return left - list;
}

#else

inline size_t partition(uint16_t* list, size_t count, const uint32_t* keys, uint32_t threshold,
                        uint16_t* right) {
  size_t left = 0;
  for (size_t i = 0; i < count; ++i) {
    const uint16_t sample = list[i];
    list[left] = right[i - left] = sample;
    left += keys[sample] <= threshold;
  }
  return left;
}

#endif

}  // namespace geolearn
