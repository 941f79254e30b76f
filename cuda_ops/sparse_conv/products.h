// The products of a sparse convolution on the CPU. Rows are read where they lie and summed in
// cache, so there is no pass to gather or to scatter. Each sum has one owner and a fixed order.
#pragma once

#include <algorithm>
#include <vector>

#include "common/lanes.h"

namespace geolearn {

// With two vectors a row, this takes 15 of 16 registers.
constexpr int kTileRows = 6;
constexpr long long kRowsAtOnce = 512, kPairsAtOnce = 96;

// Tap k of output row o reads input row table[k * outputs + o], or nothing if that is negative.
struct Convolution {
  const int* table;
  long long taps, outputs, in_channels, out_channels;

  long long panels() const { return (out_channels + kLanes - 1) / kLanes; }

  // The output rows from `begin` to `end` that the tap serves. Returns their number.
  int active(long long tap, long long begin, long long end, int* rows) const {
    int count = 0;
    for (long long row = begin; row < end; ++row) {
      rows[count] = int(row);
      count += table[tap * outputs + row] >= 0;
    }
    return count;
  }
};

// sums[r][column + lane] += the sum over d of left[r][d * step] * right[d * kLanes + lane]
inline void add_tile(const float* const* left, long long step, const float* right, long long depth,
                     float* const* sums, long long column) {
  Floats tile[kTileRows][kParts] = {};
  for (long long d = 0; d < depth; ++d) {
    Floats w[kParts];
    UNROLLED for (int p = 0; p < kParts; ++p)
        memcpy(&w[p], right + d * kLanes + p * kWidth, sizeof(Floats));
    UNROLLED for (int r = 0; r < kTileRows; ++r) {
      const float x = left[r][d * step];
      UNROLLED for (int p = 0; p < kParts; ++p) tile[r][p] += x * w[p];
    }
  }
  UNROLLED for (int r = 0; r < kTileRows; ++r) {
    UNROLLED for (int p = 0; p < kParts; ++p) {
      float* place = sums[r] + column + p * kWidth;
      Floats sum;
      memcpy(&sum, place, sizeof sum);
      sum += tile[r][p];
      memcpy(place, &sum, sizeof sum);
    }
  }
}

// Spreads a row over panels of kLanes columns that lie `spacing` floats apart.
inline void to_panels(const float* row, long long count, float* panel, long long spacing) {
  for (; count >= kLanes; count -= kLanes, row += kLanes, panel += spacing)
    memcpy(panel, row, kLanes * sizeof(float));
  if (count) std::copy_n(row, count, panel);
}

// input [N, in], weight [taps, in, out], output [outputs, out]
inline void convolve(const Convolution c, const float* input, const float* weight, float* output,
                     int threads) {
  const long long width = c.panels() * kLanes, panel_size = c.in_channels * kLanes;
  std::vector<float> packed(c.taps * c.panels() * panel_size);
  // Small inputs go in smaller parts, so that every thread has some.
  const long long part = std::clamp(c.outputs / (4 * threads) + 1, 64LL, kRowsAtOnce);
#pragma omp parallel num_threads(threads)
  {
#pragma omp for
    for (long long tap = 0; tap < c.taps; ++tap)
      for (long long i = 0; i < c.in_channels; ++i)
        to_panels(weight + (tap * c.in_channels + i) * c.out_channels, c.out_channels,
                  &packed[tap * c.panels() * panel_size + i * kLanes], panel_size);

    // The last row takes what fills up a tile.
    std::vector<float> sums((part + 1) * width);
    int rows[kRowsAtOnce];
    const float* from[kRowsAtOnce + kTileRows];
    float* to[kRowsAtOnce + kTileRows];
#pragma omp for schedule(dynamic)
    for (long long begin = 0; begin < c.outputs; begin += part) {
      const long long end = std::min(begin + part, c.outputs);
      std::fill(sums.begin(), sums.end(), 0.f);
      for (long long tap = 0; tap < c.taps; ++tap) {
        const int count = c.active(tap, begin, end, rows);
        for (int j = 0; j < count; ++j) {
          from[j] = input + c.table[tap * c.outputs + rows[j]] * c.in_channels;
          to[j] = &sums[(rows[j] - begin) * width];
          __builtin_prefetch(from[j]);
        }
        std::fill_n(from + count, kTileRows, input);
        std::fill_n(to + count, kTileRows, &sums[part * width]);
        for (int j = 0; j < count; j += kTileRows)
          for (long long p = 0; p < c.panels(); ++p)
            add_tile(from + j, 1, &packed[(tap * c.panels() + p) * panel_size], c.in_channels,
                     to + j, p * kLanes);
      }
      for (long long row = begin; row < end; ++row)
        std::copy_n(&sums[(row - begin) * width], c.out_channels, output + row * c.out_channels);
    }
  }
}

// input [N, in], output_gradient [outputs, out], gradient [taps, in, out]
inline void weight_gradient(const Convolution c, const float* input, const float* output_gradient,
                            float* gradient, int threads) {
  const long long width = c.panels() * kLanes, panel_size = kPairsAtOnce * kLanes;
  const long long height = (c.in_channels + kTileRows - 1) / kTileRows * kTileRows;
#pragma omp parallel num_threads(threads)
  {
    std::vector<float> sums(height * width), left(kPairsAtOnce * height);
    std::vector<float> right(c.panels() * panel_size);
    std::vector<int> rows(c.outputs);
#pragma omp for schedule(dynamic)
    for (long long tap = 0; tap < c.taps; ++tap) {
      std::fill(sums.begin(), sums.end(), 0.f);
      const long long count = c.active(tap, 0, c.outputs, rows.data());
      for (long long begin = 0; begin < count; begin += kPairsAtOnce) {
        const long long pairs = std::min(kPairsAtOnce, count - begin);
        for (long long j = 0; j < pairs; ++j) {
          const long long row = rows[begin + j];
          to_panels(input + c.table[tap * c.outputs + row] * c.in_channels, c.in_channels,
                    &left[j * height], kLanes);
          to_panels(output_gradient + row * c.out_channels, c.out_channels, &right[j * kLanes],
                    panel_size);
        }
        for (long long i = 0; i < height; i += kTileRows) {
          const float* from[kTileRows];
          float* to[kTileRows];
          for (int r = 0; r < kTileRows; ++r)
            from[r] = &left[i + r], to[r] = &sums[(i + r) * width];
          for (long long p = 0; p < c.panels(); ++p)
            add_tile(from, height, &right[p * panel_size], pairs, to, p * kLanes);
        }
      }
      for (long long i = 0; i < c.in_channels; ++i)
        std::copy_n(&sums[i * width], c.out_channels,
                    gradient + (tap * c.in_channels + i) * c.out_channels);
    }
  }
}

}  // namespace geolearn
