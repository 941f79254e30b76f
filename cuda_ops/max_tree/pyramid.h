// Boundary trees joined in groups, and those groups in turn, until one tree is left.
#pragma once

#include "common/team.h"
#include "max_tree/attributes.h"
#include "max_tree/filter.h"
#include "max_tree/join.h"

namespace geolearn {

// Runs `work(index, state)` with one State for each thread.
template <typename State = int, typename Work>
void in_parallel(size_t count, int threads, Work work) {
  Team{threads}.share(
      count, [&] { return [&, state = State{}](size_t index) mutable { work(index, state); }; });
}

template <typename Level>
class Pyramid {
 public:
  using Outputs = std::vector<std::vector<Level>>;  // [nodes, planes] for each boundary tree

  // The `boundaries` lie row by row, `columns` to a row. Together they may be the `whole` image.
  Pyramid(std::vector<Tree<Level>> boundaries, size_t columns, const Filtering& filtering,
          bool whole, int threads)
      : filtering_(filtering), threads_(threads) {
    do {
      const size_t rows = boundaries.size() / columns, across = (columns + kSide - 1) / kSide;
      auto& groups = tiers_.emplace_back((rows + kSide - 1) / kSide * across);
      std::vector<Tree<Level>> joined(groups.size());
      in_parallel(groups.size(), threads, [&](size_t g, int) {
        const size_t top = g / across * kSide, left = g % across * kSide;
        const size_t width = std::min(kSide, columns - left);
        std::vector<Tree<Level>> parts;
        for (size_t row = top; row < std::min(top + kSide, rows); ++row) {
          for (size_t p = row * columns + left; p < row * columns + left + width; ++p) {
            groups[g].members.push_back({p, boundaries[p].size()});
            parts.push_back(std::move(boundaries[p]));
          }
        }
        groups[g].tree = Join<Level>(parts, width).tree(filtering);
        joined[g] = measure(groups[g].tree, filtering, whole && groups.size() == 1);
      });
      boundaries = std::move(joined);
      columns = across;
    } while (boundaries.size() > 1);
    boundary = std::move(boundaries[0]);
  }

  // Of the trees that it was built from, `given` those of its own boundary tree.
  Outputs outputs(std::vector<Level> given) const {
    const size_t planes = filtering_.planes();
    Outputs above(1);
    above[0] = std::move(given);
    for (auto tier = tiers_.rbegin(); tier != tiers_.rend(); ++tier) {
      Outputs below(tier->back().members.back().index + 1);
      in_parallel<std::vector<Level>>(tier->size(), threads_, [&](size_t g, auto& table) {
        const Group& group = (*tier)[g];
        table.resize(group.tree.size() * planes);
        filter_nodes(group.tree, filtering_, above[g].data(), table.data());
        const int32_t* node = group.tree.node_of.data();
        for (const Member& member : group.members) {
          below[member.index].resize(member.nodes * planes);
          for (int32_t n = 0; n < member.nodes; ++n)
            std::copy_n(&table[*node++ * planes], planes, &below[member.index][n * planes]);
        }
      });
      above = std::move(below);
    }
    return above;
  }

  Tree<Level> boundary;

 private:
  static constexpr size_t kSide = 4;
  struct Member {
    size_t index;
    int32_t nodes;
  };
  struct Group {
    Tree<Level> tree;
    std::vector<Member> members;
  };

  const Filtering& filtering_;
  const int threads_;
  std::vector<std::vector<Group>> tiers_;
};

}  // namespace geolearn
