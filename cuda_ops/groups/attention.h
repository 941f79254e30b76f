// Attention along edges whose own terms add to the query, the key and the value.
// A row is [2 * keys + values, blocks, kBlock]: query, key and value, with the heads innermost.
// Node i receives the edges starts[i] up to starts[i + 1] - 1. An element is one block of a node.
#pragma once

#ifndef __CUDACC__
#include <math.h>
#endif

#include "groups/blocks.h"

namespace geolearn {

struct EdgeAttention {
  const float *nodes, *edges;  // [senders or E, row]
  const long long *senders, *starts;
  long long first;  // the first receiver's row among the nodes
  long long keys, values, blocks;
  float* weights;  // [E, blocks, kBlock]
  float* out;      // [receivers, values, blocks, kBlock]

  HOST_DEVICE void operator()(long long i) const {
    const long long node = i / blocks, head = i % blocks * kBlock, heads = blocks * kBlock;
    const long long row = (2 * keys + values) * heads, begin = starts[node], end = starts[node + 1];
    const float* own = nodes + (first + node) * row + head;
    float most[kBlock], total[kBlock], s[kBlock];
    EACH_CHANNEL most[c] = -3.4e38f, total[c] = 0;
    for (long long e = begin; e < end; ++e) {
      const float *edge = edges + e * row + head, *other = nodes + senders[e] * row + head;
      EACH_CHANNEL s[c] = 0;
      for (long long q = 0, k = keys * heads; q < keys * heads; q += heads, k += heads) {
        EACH_CHANNEL s[c] += (own[q + c] + edge[q + c]) * (other[k + c] + edge[k + c]);
      }
      EACH_CHANNEL weights[e * heads + head + c] = s[c], most[c] = s[c] > most[c] ? s[c] : most[c];
    }
    for (long long e = begin; e < end; ++e) {
      float* w = weights + e * heads + head;
      // The floor keeps denormal numbers, which are slow, out of the gradients.
      EACH_CHANNEL s[c] = w[c] - most[c] < -30 ? -30 : w[c] - most[c];
      for (int c = 0; c < kBlock; ++c) w[c] = expf(s[c]), total[c] += w[c];
    }
    for (long long e = begin; e < end; ++e) {
      EACH_CHANNEL weights[e * heads + head + c] /= total[c];
    }
    for (long long d = 0; d < values; ++d) {
      const long long v = (2 * keys + d) * heads + head;
      EACH_CHANNEL s[c] = 0;
      for (long long e = begin; e < end; ++e) {
        const float *edge = edges + e * row + v, *other = nodes + senders[e] * row + v;
        EACH_CHANNEL s[c] += weights[e * heads + head + c] * (other[c] + edge[c]);
      }
      EACH_CHANNEL out[(node * values + d) * heads + head + c] = s[c];
    }
  }
};

// The gradient of the edges' rows. That of the nodes' rows is sums of it.
struct EdgeAttentionGradient {
  const float *nodes, *edges;
  const long long *senders, *starts;
  long long first, keys, values, blocks;
  const float *weights, *out, *of_out;
  float* of_edges;

  HOST_DEVICE void operator()(long long i) const {
    const long long node = i / blocks, head = i % blocks * kBlock, heads = blocks * kBlock;
    const long long row = (2 * keys + values) * heads, at = node * values * heads + head;
    const float* own = nodes + (first + node) * row + head;
    for (long long e = starts[node]; e < starts[node + 1]; ++e) {
      const float *edge = edges + e * row + head, *other = nodes + senders[e] * row + head;
      const float* w = weights + e * heads + head;
      float *g = of_edges + e * row + head, s[kBlock];
      EACH_CHANNEL s[c] = 0;
      for (long long d = at, v = 2 * keys * heads; v < row; d += heads, v += heads) {
        EACH_CHANNEL {
          g[v + c] = w[c] * of_out[d + c];
          s[c] += g[v + c] * (other[v + c] + edge[v + c] - out[d + c]);
        }
      }
      for (long long q = 0, k = keys * heads; q < keys * heads; q += heads, k += heads) {
        EACH_CHANNEL g[q + c] = s[c] * (other[k + c] + edge[k + c]);
        EACH_CHANNEL g[k + c] = s[c] * (own[q + c] + edge[q + c]);
      }
    }
  }
};

}  // namespace geolearn
