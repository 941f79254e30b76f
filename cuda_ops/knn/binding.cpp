#include "common/arrays.h"
#include "knn/search.h"

using namespace geolearn;

namespace {

// Marks the entries of `indices` [N, k] that list each pair of neighbours exactly once.
void mark_edges(Table<int64_t> indices, Output<bool, 2> is_edge, int threads) {
  const auto rows = indices.view();
  const int64_t count = rows.shape(0), k = rows.shape(1);
#pragma omp parallel for num_threads(threads)
  for (int64_t i = 0; i < count; ++i)
    for (int64_t j = 0; j < k; ++j) {
      const int64_t other = rows(i, j);
      bool listed = other < 0 || other == i;
      if (!listed && other < i)
        for (int64_t back = 0; back < k; ++back) listed |= rows(other, back) == i;
      is_edge.data()[i * k + j] = !listed;
    }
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
  m.def("mark_edges", mark_edges, nb::call_guard<nb::gil_scoped_release>());
}
