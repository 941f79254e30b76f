#include <nanobind/stl/pair.h>

#include <numeric>

#include "common/arrays.h"
#include "knn/search.h"

using namespace geolearn;

namespace {

// The pairs of `indices` [N, k], each once, as [2, E], and their `distances` [E].
auto edges(Table<int64_t> indices, Table<float> distances, int threads) {
  const auto rows = indices.view();
  const auto lengths_of = distances.view();
  const int64_t count = rows.shape(0), k = rows.shape(1);
  std::vector<int64_t> ends, first(count + 1);
  std::vector<float> lengths;
  {
    nb::gil_scoped_release unlocked;
    std::vector<uint8_t> is_edge(count * k);
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i < count; ++i)
      for (int64_t j = 0; j < k; ++j) {
        const int64_t other = rows(i, j);
        bool listed = other < 0 || other == i;
        if (!listed && other < i)
          for (int64_t back = 0; back < k; ++back) listed |= rows(other, back) == i;
        first[i + 1] += is_edge[i * k + j] = !listed;
      }
    std::partial_sum(first.begin(), first.end(), first.begin());
    const int64_t total = first.back();
    ends.resize(2 * total), lengths.resize(total);
#pragma omp parallel for num_threads(threads)
    for (int64_t i = 0; i < count; ++i)
      for (int64_t j = 0, e = first[i]; e < first[i + 1]; e += is_edge[i * k + j++])
        ends[e] = i, ends[total + e] = rows(i, j), lengths[e] = lengths_of(i, j);
  }
  const size_t total = lengths.size();
  return std::make_pair(to_numpy(std::move(ends), {2, total}),
                        to_numpy(std::move(lengths), {total}));
}

}  // namespace

NB_MODULE(knn, m) {
  m.def(
      "knn",
      [](Input<float, 2> points, Output<int64_t, 2> indices, Output<float, 2> distances,
         int threads) {
        knn(points.data(), points.shape(0), indices.shape(1), indices.data(), distances.data(),
            threads);
      },
      nb::call_guard<nb::gil_scoped_release>());
  m.def("edges", edges);
}
