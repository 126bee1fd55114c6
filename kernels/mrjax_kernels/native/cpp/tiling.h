// Cuts the columns into tiles. Draws are put side by side first, as they take like work.
#pragma once

#include <algorithm>
#include <array>

#include "problem.h"

namespace mrjax {

template <class T>
class Tiling {
 public:
  explicit Tiling(const Problem<T>& problem) {
    const Shape& shape = problem.shape;
    axes_ = {{{&Column::batch, shape.batch, false},
              {&Column::birthplace, shape.birthplaces, false},
              {&Column::sex, shape.sexes, false},
              {&Column::cohort, shape.cohorts, false}}};
    for (const Route& route : problem.routes) {
      for (const Term<T>& matrix : problem.slots[route.matrix]) {
        axes_[0].apart |= matrix.aged.batched || route.origins.batched || route.starts.batched;
        axes_[1].apart |= matrix.aged.birthplace > 0;
        axes_[2].apart |= matrix.aged.sex > 0;
        for (Index tap = 2; tap < 2 * shape.cohorts; ++tap)
          axes_[3].apart |= matrix.ages[tap] != matrix.ages[tap - 2] ||
                            matrix.weights[tap] != matrix.weights[tap - 2];
      }
    }
    std::stable_partition(axes_.begin(), axes_.end(), [](const Axis& a) { return !a.apart; });
    for (const Axis& axis : axes_) (axis.apart ? groups_ : sharing_) *= axis.size;
    tiles_in_group_ = (sharing_ + kLanes<T> - 1) / kLanes<T>;
  }

  Index count() const { return groups_ * tiles_in_group_; }

  // Fills in a tile's columns and returns their number. Spare lanes repeat the last.
  int columns(Index tile, Column* lanes) const {
    const Index first = tile % tiles_in_group_ * kLanes<T>;
    const int filled = std::min<Index>(kLanes<T>, sharing_ - first);
    Index place = tile / tiles_in_group_ * sharing_ + first;
    for (const Axis& axis : axes_) lanes[0].*axis.field = place % axis.size, place /= axis.size;
    for (int lane = 1; lane < kLanes<T>; ++lane) {
      lanes[lane] = lanes[lane - 1];
      if (lane >= filled) continue;
      for (const Axis& axis : axes_) {
        if (++(lanes[lane].*axis.field) < axis.size) break;
        lanes[lane].*axis.field = 0;
      }
    }
    return filled;
  }

 private:
  struct Axis {
    Index Column::* field;
    Index size;
    bool apart;  // whether the matrices differ along it
  };
  std::array<Axis, 4> axes_;
  Index groups_ = 1, sharing_ = 1, tiles_in_group_;
};

}  // namespace mrjax
