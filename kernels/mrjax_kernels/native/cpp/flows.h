// A tile's moves between regions and changes of status.
#pragma once

#include "matrices.h"

namespace mrjax {

// What a step gives, by cell; `overdraft` is by column. Only `people` is always wanted.
template <class T>
struct Results {
  T *people, *exposure, *moved, *changed, *bearing, *overdraft;
};

// A tile's sums of arrivals from other regions and from other statuses, if they are wanted.
template <class T>
struct Arrivals {
  Lanes<T>*moved = nullptr, *changed = nullptr;

  Arrivals() = default;
  Arrivals(Tile<T>& tile, const Results<T>& out)
      : moved(out.moved ? tile.zeros() : nullptr), changed(out.changed ? tile.zeros() : nullptr) {}

  void write(const Tile<T>& tile, const Results<T>& out) const {
    tile.write(moved, out.moved), tile.write(changed, out.changed);
  }
};

// The routes of the step's start or of its end.
template <class T>
class Flows {
  using V = Lanes<T>;

 public:
  // One route, with a matrix for each status if they differ.
  struct Flow {
    const Route* route;
    std::vector<Dense<T>> dense;
    std::vector<Sparse<T>> sparse;
    const V *scale = nullptr, *pull = nullptr;
  };
  std::vector<Flow> moves, changes;

  Flows(Tile<T>& tile, bool at_end) : tile_(tile) {
    for (const Route& route : tile.problem.routes) {
      if (route.at_end != at_end) continue;
      Flow flow{&route, {}, {}};
      for (const Term<T>& matrix : tile.problem.slots[route.matrix]) {
        for (Index n = matrix.aged.status ? tile.problem.shape.statuses : 1; n > 0; --n) {
          if (route.form == kDense) flow.dense.emplace_back(tile);
          if (route.form == kSparse) flow.sparse.emplace_back(tile, route);
        }
      }
      (route.form == kIntoStatus ? changes : moves).push_back(std::move(flow));
    }
    leaving_ = tile.empty();
    for (V** sums : {&arrived_, &more_})
      *sums = tile.scratch.template take<V>(tile.states + 2 * kPanel);
  }

  // Takes up the rates of the tile's present columns.
  void read() {
    const Column& column = tile_.columns[0];
    for (auto* flows : {&moves, &changes}) {
      for (Flow& flow : *flows) {
        const Route& route = *flow.route;
        flow.scale = tile_.read(route.scale);
        if (!tile_.problem.slots[route.pull].empty()) flow.pull = tile_.read(route.pull);
        for (const Term<T>& matrix : tile_.problem.slots[route.matrix]) {
          for (size_t s = 0; s < flow.dense.size(); ++s)
            flow.dense[s].choose({matrix, column, Index(s)});
          for (size_t s = 0; s < flow.sparse.size(); ++s)
            flow.sparse[s].choose({matrix, column, Index(s)}, column);
        }
      }
    }
  }

  // Those who reach each state from another, if `share` of `x` are exposed. They hold until the
  // next call, and are added to `tally` by kind.
  __attribute__((noinline)) const V* arrivals(const V* x, V share, V rough = 0,
                                              const Arrivals<T>& tally = {}) {
    if (moves.empty()) std::fill_n(arrived_, tile_.states, V(0));
    for (size_t n = 0; n < moves.size(); ++n) {
      move(moves[n], x, share, rough, n ? more_ : arrived_);
      if (n) add(more_, arrived_);
    }
    if (tally.moved) add(arrived_, tally.moved);
    for (const Flow& flow : changes) {
      for (Index region = 0; region < tile_.regions; ++region) {
        V changed = 0;
        for (Index i = region; i < tile_.states; i += tile_.regions)
          changed += share * flow.scale[i] * x[i];
        const Index j = flow.route->status * tile_.regions + region;
        if (flow.pull) changed = changed * flow.pull[j];
        arrived_[j] += changed;
        if (tally.changed) tally.changed[j] += changed;
      }
    }
    return arrived_;
  }

  // Calls `finish(state, arrivals)` for each state. After a lone sparse product it runs row by row,
  // so that its streams from the outer caches hide behind the product's arithmetic.
  template <class Finish>
  INLINE void arrive(const V* x, V share, V rough, Finish finish) {
    if (moves.size() == 1 && changes.empty() && tile_.states == tile_.regions &&
        !moves[0].sparse.empty() && !moves[0].pull) {
      leave(moves[0].scale, x, share);
      return moves[0].sparse[0].spread(leaving_, finish);
    }
    const V* const arrived = arrivals(x, share, rough);
    for (Index i = 0, states = tile_.states; i < states; ++i) finish(i, arrived[i]);
  }

 private:
  Tile<T>& tile_;
  V *leaving_, *arrived_, *more_;

  void leave(const V* scale, const V* x, const V share) {
    V* const leaving = leaving_;
    for (Index i = 0, regions = tile_.regions; i < regions; ++i)
      leaving[i] = share * scale[i] * x[i];
  }

  void add(const V* more, V* sums) const {
    for (Index i = 0, states = tile_.states; i < states; ++i) sums[i] += more[i];
  }

  void move(const Flow& flow, const V* x, const V share, const V rough, V* out) {
    const Index regions = tile_.regions;
    V* const leaving = leaving_;
    const V* scale = flow.scale;
    for (Index status = 0; status < tile_.problem.shape.statuses; ++status) {
      leave(scale, x, share);
      if (flow.route->form == kDense) {
        flow.dense[flow.dense.size() > 1 ? status : 0].spread(leaving, rough, out);
      } else if (flow.route->form == kSparse) {
        flow.sparse[flow.sparse.size() > 1 ? status : 0].spread(
            leaving, [out](Index j, V sum) { out[j] = sum; });
      } else {
        V pool = 0;
        for (Index i = 0; i < regions; ++i) pool += leaving[i];
        for (Index j = 0; j < regions; ++j) out[j] = pool - leaving[j];
      }
      for (Index j = 0; flow.pull && j < regions; ++j)
        out[j] = out[j] * flow.pull[status * regions + j];
      scale += regions, x += regions, out += regions;
    }
  }
};

// The relative error of a product in float32.
constexpr float kSingleError = 0x1p-22f;

}  // namespace mrjax
