// Reverse mode for the exponential method with sparse flows: the same series, run from its first
// term to its last with the transposed matrix. The terms are computed again within the tile.
#pragma once

#include "exponential.h"

namespace mrjax {

// Where the derivatives go: by cell, but for those by each route's pairs, which are added up.
template <class T>
struct Slopes {
  T *people, *inflow, *leaving;
  std::vector<T*> scales, pairs;
};

template <class T>
class Adjoint {
  using V = Lanes<T>;

 public:
  Adjoint(Tile<T>& tile, Flows<T>& flows, const Slopes<T>& out)
      : tile_(tile), flows_(flows), out_(out), series_(tile) {}

  void run() {
    const Index states = tile_.states;
    const V *start = tile_.read(kPeople), *inflow = tile_.read(kInflow), *d = series_.diagonal;
    const V *by_exposure = tile_.read(kExposureSlope), *by_arrivals = tile_.read(kArrivalsSlope);
    V *by_people = tile_.read(kPeopleSlope), *by_inflow = tile_.zeros(),
      *by_leaving = tile_.zeros();
    V *slope = tile_.empty(), *next = tile_.empty(), *x[kMostTerms];
    for (int lane = tile_.filled; lane < kLanes<T>; ++lane) counted_.set(lane, 0);
    for (size_t n = 0; n < flows_.moves.size(); ++n) by_scale_.push_back(tile_.zeros());
    for (int k = 0; k <= series_.last; ++k) x[k] = tile_.empty();
    ends_ = tile_.scratch.template take<End>(tile_.regions);
    auto terms = [&](int part, const V* people) {
      series_.begin(part);
      series_.sum_terms(flows_, people, inflow, [&](int k) { return x[k]; });
    };

    std::vector<const V*> people{start};  // at the start of each part
    for (int part = 0; part + 1 < largest(series_.parts); ++part) {
      V* later = std::copy_n(people.back(), states, tile_.empty()) - states;
      terms(part, later);
      series_.close(flows_, later, inflow, x[0]);
      people.push_back(later);
    }
    for (int part = people.size(); part--;) {
      terms(part, people[part]);
      const V length = series_.length, shift = series_.shift;
      for (Index i = 0; i < states; ++i) {
        slope[i] = by_people[i] + by_arrivals[i];
        next[i] = length * by_exposure[i] - (shift - d[i]) * by_people[i];
        by_leaving[i] = by_leaving[i] - length * by_people[i] * x[0][i];
        by_inflow[i] += length * by_people[i];
      }
      back(slope, x[0], length, next);
      for (int k = 0; k <= series_.last; ++k) {
        std::swap(slope, next);
        const V a = series_.a[k], b = series_.b[k], above = k < series_.last ? length : V(0);
        const V* term = x[std::min(k + 1, series_.last)];
        for (Index i = 0; i < states; ++i) {
          by_people[i] += a * slope[i], by_inflow[i] += b * slope[i];
          by_leaving[i] = by_leaving[i] - above * slope[i] * term[i];
          next[i] = d[i] * slope[i];
        }
        if (k < series_.last - kDiagonalTerms) back(slope, term, series_.moving_share(k), next);
      }
    }
    tile_.write(by_people, out_.people), tile_.write(by_inflow, out_.inflow);
    tile_.write(by_leaving, out_.leaving);
    for (size_t n = 0; n < by_scale_.size(); ++n) tile_.write(by_scale_[n], out_.scales[n]);
  }

 private:
  // An origin's leavers, and the slope by them. They are fetched together.
  struct End {
    V leaving, slope;
  };
  Tile<T>& tile_;
  Flows<T>& flows_;
  const Slopes<T>& out_;
  Series<T> series_;
  V counted_ = 1;  // zero in spare lanes
  std::vector<V*> by_scale_;
  End* ends_;

  // The transpose of `Flows::arrive`: from the slope by the arrivals, add to that by `x`.
  void back(const V* by_arrivals, const V* x, V share, V* by_x) {
    const Index regions = tile_.regions;
    End* const ends = ends_;
    for (size_t n = 0; n < flows_.moves.size(); ++n) {
      const auto& flow = flows_.moves[n];
      const Operand<T>& values = tile_.problem.slots[flow.route->matrix][0].aged;
      for (Index status = 0, first = 0; first < tile_.states; ++status, first += regions) {
        const Sparse<T> matrix = flow.sparse[status % flow.sparse.size()];
        T* const by_pair = out_.pairs[n] + (values.at(tile_.columns[0], status) - values.data);
        const V* const scale = flow.scale + first;
        for (Index i = 0; i < regions; ++i)
          ends[i] = {counted_ * share * scale[i] * x[first + i], 0};
        for (Index j = 0; j < regions; ++j) {
          const V slope = by_arrivals[first + j];
          for (Index pair = matrix.starts[j], stop = matrix.starts[j + 1]; pair < stop; ++pair) {
            End& origin = ends[matrix.origins[pair]];
            origin.slope += matrix.values[pair] * slope;
            by_pair[pair] += sum(origin.leaving * slope);
          }
        }
        for (Index i = 0; i < regions; ++i) {
          by_scale_[n][first + i] += share * ends[i].slope * x[first + i];
          by_x[first + i] += share * ends[i].slope * scale[i];
        }
      }
    }
  }
};

}  // namespace mrjax
