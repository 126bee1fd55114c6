// Columns that share their matrices, one in each lane. A tile's arrays are by state, and stay in
// the cache through a whole series. Rates are multiplied out as they are read in.
#pragma once

#include "scratch.h"
#include "tiling.h"

namespace mrjax {

template <class T>
class Tile {
  using V = Lanes<T>;
  static constexpr int lanes = kLanes<T>, width = kWidth<T>;

 public:
  const Problem<T>& problem;
  const Index regions, states;
  Scratch& scratch = Scratch::of_this_thread();
  Column columns[lanes];
  int filled = 0;

  explicit Tile(const Problem<T>& given)
      : problem(given), regions(given.shape.regions), states(given.shape.states()) {
    size_t most = 0;
    for (const auto& terms : problem.slots) most = std::max(most, terms.size());
    rows_ = scratch.take<Rows>(most);
    const Index sets = problem.shape.batch / lanes * problem.shape.statuses;
    levels_.resize(problem.slots.size());
    for (size_t slot = 0; slot < levels_.size(); ++slot)
      for (const Term<T>& term : problem.slots[slot])
        levels_[slot].push_back({scratch.take<V>(term.level.batched ? sets * regions : 0),
                                 decltype(Levels::sources)(sets)});
    std::fill_n(zeros_ = scratch.take<T>(regions), regions, 0);
    std::fill_n(ones_ = scratch.take<T>(regions), regions, 1);
  }

  V* empty() { return scratch.take<V>(states); }
  V* zeros() { return std::fill_n(empty(), states, V(0)) - states; }

  // Takes up the columns of a tile.
  void choose(const Tiling<T>& tiling, Index tile) {
    filled = tiling.columns(tile, columns);
    const Column &first = columns[0], &last = columns[lanes - 1];
    only_draws_ = filled == lanes && last.batch == first.batch + lanes - 1;
  }

  // The sum of a slot's terms.
  __attribute__((noinline)) V* read(Index slot) {
    const auto& terms = problem.slots[slot];
    if (terms.empty()) return zeros();
    V* const cells = empty();
    for (Index status = 0; status < problem.shape.statuses; ++status) {
      V* const out = cells + status * regions;
      size_t apart = 0;
      for (const Term<T>& term : terms)
        if (!is_shared(term)) locate(term, status, rows_[apart++]);
      if (apart) read_rows(apart, out);
      bool adding = apart;
      for (size_t n = 0; n < terms.size(); ++n)
        if (is_shared(terms[n]))
          read_shared(terms[n], levels_[slot][n], status, out, std::exchange(adding, true));
    }
    return cells;
  }

  // Stores an array by state in a result by cell, if that is wanted.
  __attribute__((noinline)) void write(const V* cells, T* result) const {
    if (!result) return;
    T* rows[lanes];
    for (int lane = 0; lane < lanes; ++lane) rows[lane] = result + place(lane) * states;
    if (states < width) {
      for (int lane = 0; lane < filled; ++lane)
        for (Index i = 0; i < states; ++i) rows[lane][i] = cells[i][lane];
      return;
    }
    for (Index next = 0; next < states; next += width) {
      const Index at = std::min(next, states - width);  // the last block overlaps the one before
      for (int part = 0; part < kRegisters; ++part) {
        Register<T> block[width];
        UNROLL for (int n = 0; n < width; ++n) block[n] = cells[at + n].part[part];
        transpose<T>(block);
        UNROLL for (int n = 0; n < width; ++n)
            std::memcpy(rows[part * width + n] + at, &block[n], kBytes);
      }
    }
  }

  // Stores one number for each column.
  void write_each(V numbers, T* result) const {
    for (int lane = 0; result && lane < filled; ++lane) result[place(lane)] = numbers[lane];
  }

 private:
  // A term along each lane's regions: `(weight first + second_weight second) level`.
  struct Rows {
    const T *first[lanes], *second[lanes], *level[lanes];
    T weight[lanes], second_weight[lanes];
    bool plain;  // whether it is just `weight first`

    template <class X>
    INLINE X whole(int lane, Index at) const {
      return (weight[lane] * load<X>(first[lane] + at) +
              second_weight[lane] * load<X>(second[lane] + at)) *
             load<X>(level[lane] + at);
    }
  };
  Rows* rows_;

  // A term's level in lanes, for each set of draws and each status, and where each was read from.
  struct Levels {
    V* cells;
    std::vector<std::pair<const T*, Index>> sources;
  };
  std::vector<std::vector<Levels>> levels_;
  bool only_draws_ = false;  // whether the lanes are one cohort in successive draws
  T *zeros_, *ones_;

  Index place(int lane) const {
    const Column& c = columns[lane];
    const Shape& s = problem.shape;
    return ((c.batch * s.sexes + c.sex) * s.cohorts + c.cohort) * s.birthplaces + c.birthplace;
  }

  // Whatever is the same in all regions goes into the weights. A weight of zero reads nothing.
  void locate(const Term<T>& term, Index status, Rows& rows) const {
    const Operand<T>&aged = term.aged, &level = term.level;
    const bool aged_varies = aged.width > 1, level_varies = level.width > 1;
    rows.plain = !aged_varies || !(level_varies || term.blends);
    for (int lane = 0; lane < lanes; ++lane) {
      const Column& column = columns[lane];
      auto [first, second, weight, second_weight] = Blend<T>(term, column, status, zeros_, ones_);
      const T* levels =
          level.data && (weight != 0 || second_weight != 0) ? level.at(column, status) : ones_;
      if (!level_varies) weight *= *levels, second_weight *= *levels, levels = ones_;
      if (!aged_varies) weight = weight * *first + second_weight * *second, first = levels;
      rows.first[lane] = first, rows.weight[lane] = weight;
      if (rows.plain) continue;
      rows.second[lane] = second, rows.second_weight[lane] = second_weight;
      rows.level[lane] = levels;
    }
  }

  // Where lanes differ only in the draw, all cohorts share the level, and all lanes the rest.
  bool is_shared(const Term<T>& term) const {
    return only_draws_ && term.level.batched && !term.aged.batched;
  }

  void read_shared(const Term<T>& term, Levels& levels, Index status, V* out, bool adding) {
    const Column& column = columns[0];
    const Index set = column.batch / lanes * problem.shape.statuses + status;
    V* const level = levels.cells + set * regions;
    if (const std::pair source(term.level.at(column, status), column.batch);
        source != std::exchange(levels.sources[set], source)) {
      const bool varies = term.level.width > 1;
      for (int lane = 0; lane < lanes; ++lane) {
        const T* row = term.level.at(columns[lane], status);
        rows_->first[lane] = varies ? row : ones_, rows_->weight[lane] = varies ? 1 : *row;
      }
      rows_->plain = true, read_rows(1, level);
    }
    const Blend<T> aged(term, column, status, zeros_, ones_);
    const Index count = regions, stride = term.aged.width > 1;
    if (aged.weight == 0 && aged.second_weight == 0) {
      if (!adding) std::fill_n(out, count, V(0));
    } else if (adding) {
      for (Index i = 0; i < count; ++i) out[i] += aged[i * stride] * level[i];
    } else {
      for (Index i = 0; i < count; ++i) out[i] = aged[i * stride] * level[i];
    }
  }

  void read_rows(size_t terms, V* out) const {
    regions < width ? read_singly(terms, out) : read_blocks(terms, out);
  }

  void read_singly(size_t terms, V* out) const {
    for (Index at = 0; at < regions; ++at) {
      T sums[lanes] = {};
      for (const Rows* r = rows_; r < rows_ + terms; ++r)
        for (int lane = 0; lane < lanes; ++lane)
          sums[lane] +=
              r->plain ? r->weight[lane] * r->first[lane][at] : r->template whole<T>(lane, at);
      out[at] = load<V>(sums);
    }
  }

  void read_blocks(size_t terms, V* out) const {
    using X = Register<T>;
    for (Index next = 0; next < regions; next += width) {
      const Index at = std::min(next, regions - width);
      for (int lane = 0; lane < lanes; lane += width) {
        X block[width];
        UNROLL for (X& row : block) row = X{};
        for (const Rows* r = rows_; r < rows_ + terms; ++r) {
          if (r->plain) {
            UNROLL for (int n = 0; n < width; ++n) block[n] +=
                r->weight[lane + n] * load<X>(r->first[lane + n] + at);
          } else {
            UNROLL for (int n = 0; n < width; ++n) block[n] += r->template whole<X>(lane + n, at);
          }
        }
        transpose<T>(block);
        UNROLL for (int n = 0; n < width; ++n) out[at + n].part[lane / width] = block[n];
      }
    }
  }
};

}  // namespace mrjax
