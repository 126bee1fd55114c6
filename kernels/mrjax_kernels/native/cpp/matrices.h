// Products with one dense or sparse matrix: `out[j]` is the sum over i of `x[i] P[i, j]`.
#pragma once

#include "tile.h"

namespace mrjax {

template <class T>
class Sparse {
  using V = Lanes<T>;

 public:
  const T* values;
  const std::int32_t *origins, *starts;

  Sparse(Tile<T>& tile, const Route& route)
      : route_(route), blended_(tile.scratch.template take<T>(route.origins.width)) {}

  void choose(const Blend<T> blend, const Column& column) {
    origins = route_.origins.at(column, 0), starts = route_.starts.at(column, 0);
    const bool plain = blend.weight == 1 && blend.second_weight == 0;
    values = plain ? blend.first : blended_;
    if (plain || blend == std::exchange(blend_, blend)) return;
    for (Index pair = 0; pair < route_.origins.width; ++pair) blended_[pair] = blend[pair];
  }

  template <class Put>
  INLINE void spread(const V* x, Put put) const {
    const T* const share = values;
    const std::int32_t *const from = origins, *const edges = starts;
    for (Index j = 0, regions = route_.starts.width - 1; j < regions; ++j) {
      V sums[4] = {0, 0, 0, 0};
      Index pair = edges[j];
      const Index stop = edges[j + 1];
      for (; pair + 3 < stop; pair += 4) {
        UNROLL for (int n = 0; n < 4; ++n) sums[n] += share[pair + n] * x[from[pair + n]];
      }
      for (; pair < stop; ++pair) sums[0] += share[pair] * x[from[pair]];
      put(j, (sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
  }

 private:
  const Route& route_;
  T* blended_;
  Blend<T> blend_;
};

// A dense matrix, taken in panels of `kPanel` destinations whose sums stay in registers. A float64
// product whose result is small enough is `rough`: it runs in float32, two destinations to a lane.
template <class T>
class Dense {
  using V = Lanes<T>;
  using Pairs = Register<std::uint64_t>;
  using Bits = Register<std::uint32_t, kBytes / 2>;
  using Singles = Register<float, kBytes / 2>;

 public:
  explicit Dense(Tile<T>& tile)
      : regions_(tile.regions),
        may_round_(sizeof(T) == 8 && regions_ > 32 && tile.problem.tolerance >= T(1e-10)),
        shares_(padded<T>(tile, regions_ * regions_)),
        singles_(padded<float>(tile, may_round_ * regions_ * regions_)),
        twice_(tile.scratch.template take<Lanes<float>>(may_round_ * regions_)) {}

  void choose(const Blend<T> blend) {
    if (blend == std::exchange(blend_, blend)) return;
    T* __restrict const shares = shares_;
    const Index size = regions_ * regions_;
    for (Index n = 0; n < size; ++n) shares[n] = blend[n];
    if (may_round_) std::copy_n(shares, size, singles_);
  }

  // `out` has room for two panels beyond the regions.
  void spread(const V* x, V rough, V* out) const {
    const int rounded = may_round_ ? sum(rough) : 0;
    if (rounded < kLanes<T>) multiply(x, out);
    if constexpr (sizeof(T) == 8)
      if (rounded) multiply_roughly(x, rough, out);
  }

 private:
  Index regions_;
  bool may_round_;
  T* shares_;
  float* singles_;
  Lanes<float>* twice_;
  Blend<T> blend_;

  // A row's last panel runs on into the next row, and the last row's into these zeros.
  template <class U>
  static U* padded(Tile<T>& tile, Index size) {
    U* const start = tile.scratch.template take<U>(size + 2 * kPanel);
    std::fill_n(start + size, 2 * kPanel, 0);
    return start;
  }

  void multiply(const V* x, V* out) const {
    const Index regions = regions_;
    for (Index first = 0; first < regions; first += kPanel) {
      V sums[kPanel];
      UNROLL for (V& one : sums) one = 0;
      const T* row = shares_ + first;
      for (Index i = 0; i < regions; ++i, row += regions) {
        UNROLL for (int n = 0; n < kPanel; ++n) sums[n] += row[n] * x[i];
      }
      UNROLL for (int n = 0; n < kPanel; ++n) out[first + n] = sums[n];
    }
  }

  // Replaces the sums in the lanes that are `chosen`.
  void multiply_roughly(const V* x, V chosen, V* out) const {
    const Index regions = regions_;
    Lanes<float>* const twice = twice_;  // each lane's value, in both halves of the lane
    for (Index i = 0; i < regions; ++i) {
      UNROLL for (int p = 0; p < kRegisters; ++p) {
        const Bits bits = Bits(__builtin_convertvector(x[i].part[p], Singles));
        const Pairs low = __builtin_convertvector(bits, Pairs);
        twice[i].part[p] = Register<float>(low | low << 32);
      }
    }
    for (Index first = 0; first < regions; first += 2 * kPanel) {
      Lanes<float> sums[kPanel];
      UNROLL for (auto& one : sums) one = 0;
      const float* row = singles_ + first;
      for (Index i = 0; i < regions; ++i, row += regions) {
        UNROLL for (int n = 0; n < kPanel; ++n) {
          const auto shares = Register<float>(load<std::uint64_t>(row + 2 * n) - Pairs{});
          UNROLL for (int p = 0; p < kRegisters; ++p) sums[n].part[p] += shares * twice[i].part[p];
        }
      }
      constexpr int big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
      UNROLL for (int n = 0; n < 2 * kPanel; ++n) {
        V found;
        UNROLL for (int p = 0; p < kRegisters; ++p) {
          const Pairs pairs = Pairs(sums[n / 2].part[p]) >> 32 * (n % 2 ^ big_endian);
          const Singles half = Singles(__builtin_convertvector(pairs, Bits));
          found.part[p] = __builtin_convertvector(half, Register<T>);
        }
        out[first + n] = where(chosen, found, out[first + n]);
      }
    }
  }
};

}  // namespace mrjax
