// The threads of a long solve, and the flag that stops it.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <numeric>
#include <stdexcept>
#include <vector>

namespace geolearn {

struct Team {
  int threads = 1;
  const volatile bool* stop = nullptr;  // set by another thread

  void check() const {
    if (stop && *stop) throw std::runtime_error("stopped");
  }

  // Each thread calls `make` once, and what that returns on its share of the jobs 0 up to `count`.
  // An exception reaches the caller, where OpenMP alone would end the process.
  template <typename Make>
  void share(int64_t count, Make make) const {
    const int used = int(std::clamp<int64_t>(count, 1, threads));
    std::atomic<int64_t> next{0};
    std::exception_ptr failure;
    const auto run = [&] {
      try {
        auto work = make();
        for (int64_t job; (job = next++) < count;) check(), work(job);
      } catch (...) {
        next = count;
#pragma omp critical
        failure = std::current_exception();
      }
    };
    if (used == 1) {
      run();
    } else {
#pragma omp parallel num_threads(used)
      run();
    }
    if (failure) std::rethrow_exception(failure);
  }

  // Calls work(begin, end) on ranges that cover 0 up to `count`.
  template <typename Work>
  void ranges(int32_t count, Work work) const {
    share(range_count(count), [&] {
      return [&](int64_t i) { work(i * kRange, std::min<int64_t>((i + 1) * kRange, count)); };
    });
  }

  // The sum of term(i). The ranges are fixed, so the threads have no say in its rounding.
  template <typename Term>
  double sum(int32_t count, Term term) const {
    std::vector<double> sums(range_count(count));
    ranges(count, [&](int32_t begin, int32_t end) {
      double own = 0;
      for (int32_t i = begin; i < end; ++i) own += term(i);
      sums[begin / kRange] = own;
    });
    return std::accumulate(sums.begin(), sums.end(), 0.0);
  }

 private:
  static constexpr int64_t kRange = 2048;
  static int64_t range_count(int32_t count) { return (count + kRange - 1) / kRange; }
};

}  // namespace geolearn
