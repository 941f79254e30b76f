// Vectors of millions of elements.
#pragma once

#include <cstdint>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace geolearn {

// Resizes them. Large ones ask for huge pages, as NumPy's arrays do: a fault for each small page
// would cost more than most passes over the array.
template <typename... Element>
void resize_large(size_t size, std::vector<Element>&... vectors) {
  const auto resize = [size](auto& vector) {
#ifdef MADV_HUGEPAGE
    constexpr uintptr_t kPage = 1 << 21;
    const size_t bytes = size * sizeof(vector[0]);
    if (size > vector.capacity() && bytes >= 2 * kPage) {
      vector.reserve(size);
      const uintptr_t begin = uintptr_t(vector.data()), first = (begin + kPage - 1) & -kPage;
      madvise(reinterpret_cast<void*>(first), (begin + bytes - first) & -kPage, MADV_HUGEPAGE);
    }
#endif
    vector.resize(size);
  };
  (resize(vectors), ...);
}

}  // namespace geolearn
