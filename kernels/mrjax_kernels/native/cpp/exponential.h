// The exponential method. `exponential.py` derives the series and its bounds; here each column
// takes the parts and the terms that its own rates need.
#pragma once

#include <cmath>
#include <limits>

#include "flows.h"

namespace mrjax {

constexpr int kMostTerms = 24, kDiagonalTerms = 2;

// The last power in the series of the weights, and 1 / m! up to it.
constexpr int kLastPower = 36;
constexpr auto kInverseFactorials = [] {
  std::array<double, kLastPower + 1> table{1};
  for (int m = 1; m <= kLastPower; ++m) table[m] = table[m - 1] / m;
  return table;
}();

template <class T>
struct Series {
  using V = Lanes<T>;
  const Index states;
  V* diagonal;  // of X
  V parts, shift, products = 2, exact = 0;
  int last;  // the highest power of X in any column

  // Those of the part under way: its length, and the weights of the people and of the inflow.
  V length, a[kMostTerms], b[kMostTerms];

  explicit Series(Tile<T>& tile) : states(tile.states), diagonal(tile.read(kLoss)) {
    V low = diagonal[0], leaving = low, moving = 0;
    const size_t used = tile.scratch.used;
    const V* exits = tile.read(kMoving);
    tile.scratch.used = used;
    for (Index i = 0; i < states; ++i) {
      low = min(low, diagonal[i]), moving = max(moving, exits[i]);
      leaving = max(leaving, diagonal[i] += exits[i]);
    }
    fit(low, leaving, moving, tile.problem.tolerance, tile.problem.margin);
    const V each = 1 / parts;
    for (Index i = 0; i < states; ++i) diagonal[i] = shift - diagonal[i] * each;
  }

  // A column that has done all its parts gets a part of no length.
  void begin(int part) {
    const V live = T(part) < parts;
    length = live / parts;
    // phi(m) = sum of q^j / (j + m)! and its derivative, by Horner's rule. phi(0) is exp(q).
    V phi = 0, slope = 0;
    for (int m = sizeof(T) == 8 ? kLastPower : kMostTerms; m > 0; --m) {
      slope = shift * slope + phi;
      phi = shift * phi + T(kInverseFactorials[m]);
      if (m <= last + 1) a[m - 1] = phi, b[m - 1] = slope;
    }
    const V decay = live / (shift * phi + 1);
    for (int k = 0; k <= last; ++k) {
      const V weight = decay * (T(k) < products + kDiagonalTerms);
      a[k] = weight * a[k], b[k] = weight * length * b[k];
    }
  }

  // The share of term k + 1 that moves on to term k.
  V moving_share(int k) const { return length * (T(k + 1) < products); }

  // Horner's rule, from the last term down to the exposure. Term k is stored in `x(k)`.
  template <class Place>
  INLINE void sum_terms(Flows<T>& flows, const V* people, const V* inflow, Place x) const {
    const V* const d = diagonal;
    const int first_product = last - kDiagonalTerms - 1;
    for (Index i = 0; i < states; ++i) {
      V term = 0;
      UNROLL for (int n = 0; n <= kDiagonalTerms; ++n) {
        const int k = last - n;
        x(k)[i] = term = V(0) + a[k] * people[i] + b[k] * inflow[i] + d[i] * term;
      }
    }
    for (int k = first_product; k >= 0; --k) {
      const V *const above = x(k + 1), ak = a[k], bk = b[k];
      V* const term = x(k);
      flows.arrive(above, moving_share(k), exact < T(k + 1), [=](Index i, V arrived) {
        term[i] = arrived + ak * people[i] + bk * inflow[i] + d[i] * above[i];
      });
    }
  }

  // Turns the people at the part's start into those at its end, given their exposure `x`.
  INLINE void close(Flows<T>& flows, V* people, const V* inflow, const V* x,
                    const Arrivals<T>& tally = {}) const {
    const V *const d = diagonal, share = length, q = shift;
    const V* const arrived = flows.arrivals(x, share, 0, tally);
    for (Index i = 0; i < states; ++i)
      people[i] = people[i] + share * inflow[i] + arrived[i] - (q - d[i]) * x[i];
  }

 private:
  void fit(V low, V leaving, V moving, T tolerance, T margin) {
    constexpr T centred = 1.75, raised = 2.6, most_parts = 1 << 20;
    const V high = leaving + moving, norm = max(abs(low), abs(high));
    V cuts = norm / centred;
    if (tolerance >= T(1e-10)) cuts = min(cuts, max(abs(leaving), leaving - low) / raised);
    const V feasible = cuts < most_parts;
    parts = 1;
    if (largest(1 < cuts) > 0)
      for (int lane = 0; lane < kLanes<T>; ++lane)
        if (feasible[lane] > 0 && cuts[lane] > 1) parts.set(lane, std::ceil(cuts[lane]));
    shift = where(centred * parts < norm, leaving, (low + high) / 2);
    const V size = (shift - low) / parts, moves = moving / parts;
    shift = where(feasible, shift / parts, std::numeric_limits<T>::quiet_NaN());

    V error =
        feasible * margin * norm * max(moves, max(T(0.01), size * size * size / 10)) * size / 6;
    V rounding = feasible * T(kSingleError) * norm * moves / 2;
    for (int k = 0; k < kMostTerms - kDiagonalTerms - 2; ++k) {
      const V too_large = tolerance < error;
      exact += tolerance < rounding;
      if (largest(too_large + (tolerance < rounding)) == 0) break;
      products += too_large;
      error = error * size * (T(1) / (k + 4)), rounding = rounding * size * (T(1) / (k + 3));
    }
    last = int(largest(products)) - 1 + kDiagonalTerms;
  }
};

template <class T>
void exponential(Tile<T>& tile, Flows<T>& flows, const Results<T>& out) {
  using V = Lanes<T>;
  Series<T> series(tile);
  V *people = tile.read(kPeople), *inflow = tile.read(kInflow), *x = tile.empty();
  V* exposure = out.exposure ? tile.zeros() : nullptr;
  const Arrivals<T> arrivals(tile, out);
  for (int part = 0; part < largest(series.parts); ++part) {
    series.begin(part);
    series.sum_terms(flows, people, inflow, [x](int) { return x; });
    series.close(flows, people, inflow, x, arrivals);
    for (Index i = 0; exposure && i < tile.states; ++i) exposure[i] += series.length * x[i];
  }
  tile.write(people, out.people), tile.write(exposure, out.exposure), arrivals.write(tile, out);
}

}  // namespace mrjax
