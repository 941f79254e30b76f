// Sets of points lie one after another: set s is the rows from starts[s] up to starts[s + 1].
#include "common/arrays.h"
#include "common/team.h"
#include "point_sets/farthest.h"
#include "point_sets/radius.h"

using namespace geolearn;

namespace {

using Starts = Input<int64_t, 1>;

void farthest_points(Input<float, 2> points, Starts starts, Starts picked_starts,
                     Output<int64_t, 1> picked, int threads) {
  const int64_t *first = starts.data(), *out = picked_starts.data();
  Team{threads}.share(starts.shape(0) - 1, [&] {
    return [&](int64_t s) {
      FarthestPoints(points.data() + 3 * first[s], first[s + 1] - first[s])
          .pick(out[s + 1] - out[s], first[s], picked.data() + out[s]);
    };
  });
}

void radius_search(Input<float, 2> points, Starts starts, Input<float, 2> queries,
                   Starts query_starts, float radius, Output<int64_t, 2> indices,
                   Output<float, 2> distances, int threads) {
  const int64_t *first = starts.data(), *asked = query_starts.data();
  const int64_t sets = starts.shape(0) - 1, k = indices.shape(1);
  // The threads share the sets, or else the one set's queries.
  const Team within{sets == 1 ? threads : 1};
  Team{threads}.share(sets, [&] {
    return [&](int64_t s) {
      const KdTree tree(points.data() + 3 * first[s], first[s + 1] - first[s], within.threads);
      within.ranges(asked[s + 1] - asked[s], [&](int64_t begin, int64_t end) {
        RadiusSearch search(tree, radius, k);
        for (int64_t q = asked[s] + begin; q < asked[s] + end; ++q)
          search.run(queries.data() + 3 * q, first[s], indices.data() + k * q,
                     distances.data() + k * q);
      });
    };
  });
}

}  // namespace

NB_MODULE(point_sets, m) {
  m.def("farthest_points", farthest_points, nb::call_guard<nb::gil_scoped_release>());
  m.def("radius_search", radius_search, nb::call_guard<nb::gil_scoped_release>());
}
