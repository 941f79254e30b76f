// Reductions over groups of rows. Group g holds order[starts[g]] up to order[starts[g + 1] - 1].
#pragma once

#include "groups/attention.h"
#include "groups/blocks.h"

namespace geolearn {

// An element is one block of one group.
struct GroupArgmax {
  const float* values;  // [N, blocks, kBlock]
  const long long *order, *starts;
  long long blocks;
  long long* rows;  // [G, blocks, kBlock]; 0 for an empty group

  HOST_DEVICE void operator()(long long i) const {
    const long long group = i / blocks, block = i % blocks;
    const long long begin = starts[group], end = starts[group + 1];
    float best[kBlock];
    int row[kBlock];
    const int first = begin < end ? int(order[begin]) : 0;
    EACH_CHANNEL best[c] = -3.4e38f, row[c] = first;
    for (long long j = begin; j < end; ++j) {
      const int own = int(order[j]);
      const float* x = values + (own * blocks + block) * kBlock;
      EACH_CHANNEL {
        const int higher = -int(x[c] > best[c]);
        row[c] = (own & higher) | (row[c] & ~higher);
        best[c] = x[c] > best[c] ? x[c] : best[c];
      }
    }
    EACH_CHANNEL rows[i * kBlock + c] = row[c];
  }
};

// An element is one pair.
struct PairDots {
  const float *a, *b;  // [A or B, heads, blocks, kBlock]
  const long long *a_rows, *b_rows;
  long long heads, blocks;
  float* dots;  // [E, heads]

  HOST_DEVICE void operator()(long long i) const {
    const long long width = heads * blocks * kBlock;
    const float *x = a + a_rows[i] * width, *y = b + b_rows[i] * width;
    for (long long head = 0; head < heads; ++head) {
      float s[kBlock];
      EACH_CHANNEL s[c] = 0;
      for (long long block = 0; block < blocks; ++block, x += kBlock, y += kBlock) {
        EACH_CHANNEL s[c] += x[c] * y[c];
      }
      dots[i * heads + head] = ((s[0] + s[4]) + (s[1] + s[5])) + ((s[2] + s[6]) + (s[3] + s[7]));
    }
  }
};

// An element is one block of one head of one group of pairs.
struct GroupSums {
  const float* weights;  // [E, heads]
  const float* values;   // [N, heads, blocks, kBlock]
  const long long *value_rows, *order, *starts;
  long long heads, blocks;
  float* sums;  // [G, heads, blocks, kBlock]

  HOST_DEVICE void operator()(long long i) const {
    const long long width = heads * blocks, group = i / width, block = i % width;
    const long long head = block / blocks;
    float s[kBlock];
    EACH_CHANNEL s[c] = 0;
    for (long long j = starts[group]; j < starts[group + 1]; ++j) {
      const long long pair = order[j];
      const float weight = weights[pair * heads + head];
      const float* x = values + (value_rows[pair] * width + block) * kBlock;
      EACH_CHANNEL s[c] += weight * x[c];
    }
    EACH_CHANNEL sums[i * kBlock + c] = s[c];
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY)                                                                         \
  ENTRY(group_argmax, GroupArgmax)                                                             \
  ENTRY(pair_dots, PairDots) ENTRY(group_sums, GroupSums) ENTRY(edge_attention, EdgeAttention) \
      ENTRY(edge_attention_gradient, EdgeAttentionGradient)
