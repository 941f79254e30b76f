#include <nanobind/stl/string.h>

#include "common/graph_arrays.h"
#include "total_variation/descent_method.h"
#include "total_variation/level_method.h"
#include "total_variation/path.h"

using namespace geolearn;

namespace {

template <typename Array>
std::vector<double> copied(const Array& array) {
  return {array.data(), array.data() + array.size()};
}

// Arrays that the problem has no use for are empty.
TvProblem new_problem(const std::string& loss, bool simplex, bool euclidean, double offset,
                      double constant, Input<int32_t, 2> edges, Input<double, 1> weights,
                      Input<double, 2> y, Input<double, 1> mass, Input<double, 2> columns,
                      Input<double, 1> lasso, Input<double, 1> lower, Input<double, 1> upper) {
  const Loss kind = loss == "linear"     ? Loss::kLinear
                    : loss == "kl"       ? Loss::kKl
                    : loss == "operator" ? Loss::kOperator
                                         : Loss::kQuadratic;
  return {kind,
          simplex,
          euclidean,
          int(y.shape(1)),
          0,
          offset,
          constant,
          {},
          graph_of_arrays(mass.shape(0), edges, weights),
          copied(y),
          copied(mass),
          copied(columns),
          copied(lasso),
          copied(lower),
          copied(upper)};
}

// Fills a row of `labels` for each strength, and returns all their values, one after another.
auto path(TvProblem& problem, Input<double, 1> regs, Input<int64_t, 1> start, int iterations,
          double tolerance, Output<int64_t, 2> labels, int threads, Stop stop) {
  std::vector<double> values;
  {
    nb::gil_scoped_release release;
    problem.team = {threads, stop.data()};
    const auto follow =
        problem.plain_scalar() ? follow_path<LevelMethod> : follow_path<DescentMethod>;
    values = follow(problem, copied(regs), start.data(), iterations, tolerance, labels.data());
  }
  const size_t channels = problem.channels, count = values.size() / channels;
  return to_numpy(std::move(values), {count, channels});
}

void pfdr(TvProblem& problem, double reg, int iterations, double tolerance, double relaxation,
          double jump, Output<double, 2> solution, int threads, Stop stop) {
  problem.reg = reg, problem.team = {threads, stop.data()};
  const std::vector<double> x =
      Pfdr(problem, first_guess(problem), false, {iterations, tolerance, relaxation, jump}).solve();
  std::copy(x.begin(), x.end(), solution.data());
}

// The connected sets of equal `rows` [vertices, columns].
void common_parts(Input<int32_t, 2> edges, Input<double, 1> weights, Input<int64_t, 2> rows,
                  Output<int64_t, 1> labels) {
  const auto graph = graph_of_arrays(rows.shape(0), edges, weights);
  const int64_t* table = rows.data();
  const size_t width = rows.shape(1);
  const Partition parts = connected_sets(graph, [=](int32_t u, int32_t v) {
    return std::equal(table + u * width, table + (u + 1) * width, table + v * width);
  });
  std::copy(parts.label.begin(), parts.label.end(), labels.data());
}

}  // namespace

NB_MODULE(total_variation, m) {
  nb::class_<TvProblem>(m, "Problem");
  m.def("problem", new_problem, nb::call_guard<nb::gil_scoped_release>());
  m.def("path", path);
  m.def("pfdr", pfdr, nb::call_guard<nb::gil_scoped_release>());
  m.def("common_parts", common_parts, nb::call_guard<nb::gil_scoped_release>());
}
