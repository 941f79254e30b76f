// Which input site lies under each tap of each window. Sites are packed into sorted keys, so that
// a tap is a constant added to its window's key, and the windows that follow are found by walking.
#pragma once

#include "common/portable.h"

namespace geolearn {

// An element is one column of the kernel, along the last axis, for a run of windows.
struct MatchSites {
  const long long* keys;         // [inputs + 1], rising, the last above any tap
  const long long* input_rows;   // [inputs + 1]
  const long long* corners;      // [outputs], rising: the key of each window's first tap
  const long long* output_rows;  // [outputs]
  const long long* columns;      // [column_count], added to a corner
  long long inputs, outputs, column_count, taps, dilation, run;
  int* table;  // [column_count * taps, outputs]

  HOST_DEVICE long long first_from(long long key) const {
    long long low = 0, high = inputs;
    while (low < high) {
      const long long middle = (low + high) / 2;
      if (keys[middle] < key)
        low = middle + 1;
      else
        high = middle;
    }
    return low;
  }

  HOST_DEVICE void operator()(long long i) const {
    const long long column = i % column_count, begin = i / column_count * run;
    const long long end = begin + run < outputs ? begin + run : outputs;
    long long first = first_from(corners[begin] + columns[column]);
    for (long long window = begin; window < end; ++window) {
      long long key = corners[window] + columns[column];
      // Most walks are this short, and a branch would be mispredicted.
      first += keys[first] < key;
      first += keys[first] < key;
      while (keys[first] < key) ++first;
      int* entry = table + column * taps * outputs + output_rows[window];
      for (long long tap = 0, at = first; tap < taps; ++tap, key += dilation) {
        while (keys[at] < key) ++at;
        const int found = keys[at] == key;
        entry[tap * outputs] = int(input_rows[at]) | (found - 1);
        at += found;
      }
    }
  }
};

}  // namespace geolearn

#define KERNELS(ENTRY) ENTRY(match_sites, MatchSites)
