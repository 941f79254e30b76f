// Samples as one bit each. Where most are in, comparing all of them beats following a list.
#pragma once

#include "forest/partition.h"

namespace geolearn {

#ifdef __AVX2__

constexpr bool kHasMasks = true;

// Which of 64 keys exceed `threshold`.
inline uint64_t above_in_word(const uint32_t* keys, uint32_t threshold) {
  const __m256i limit = _mm256_set1_epi32(threshold);
  const __m256i order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
  const auto at_most = [&](int first) {
    const __m256i own = _mm256_loadu_si256((const __m256i*)(keys + first));
    return _mm256_cmpeq_epi32(_mm256_min_epu32(own, limit), own);
  };
  const auto half = [&](int first) -> uint32_t {
    const __m256i low = _mm256_packs_epi32(at_most(first), at_most(first + 8));
    const __m256i high = _mm256_packs_epi32(at_most(first + 16), at_most(first + 24));
    return _mm256_movemask_epi8(_mm256_permutevar8x32_epi32(_mm256_packs_epi16(low, high), order));
  };
  return ~(half(0) | uint64_t(half(32)) << 32);
}

// Appends `first` plus the place of each set bit.
inline uint16_t* append_set_bits(uint64_t word, int first, uint16_t* end) {
  __m128i places = _mm_add_epi16(_mm_set1_epi16(first), _mm_setr_epi16(0, 1, 2, 3, 4, 5, 6, 7));
  for (int byte = 0; byte < 8; ++byte, word >>= 8) {
    const __m128i packing = _mm_load_si128((const __m128i*)&kPackings[word & 255]);
    _mm_storeu_si128((__m128i*)end, _mm_shuffle_epi8(places, packing));
    end += __builtin_popcountll(word & 255);
    places = _mm_add_epi16(places, _mm_set1_epi16(8));
  }
  return end;
}

#else

constexpr bool kHasMasks = false;

inline uint64_t above_in_word(const uint32_t*, uint32_t) { return 0; }

inline uint16_t* append_set_bits(uint64_t word, int first, uint16_t* end) {
  for (; word; word &= word - 1) *end++ = first + __builtin_ctzll(word);
  return end;
}

#endif

}  // namespace geolearn
