// The sums that are taken of every step's people, each in one pass.
#pragma once

#include <algorithm>

#include "problem.h"
#include "scratch.h"

namespace mrjax {

// A run of ages of people and of their weights, with the strides from one age to the next.
template <class T>
struct Ages {
  const T *people, *weights;
  Index people_stride, weight_stride, count;

  // The weighted sum in each region, with weights that differ between regions or not.
  template <bool by_region>
  void sum(Index regions, T* out) const {
    Index first = 0, stop = count;
    while (!by_region && first < stop && weights[first * weight_stride] == 0) ++first;
    while (!by_region && first < stop && weights[(stop - 1) * weight_stride] == 0) --stop;
    auto in_blocks = [&](auto zero, Index width) {
      using X = decltype(zero);
      for (Index next = 0; next < regions; next += 4 * width) {
        X totals[4] = {};
        Index at[4];  // blocks beyond the end are the last one again
        UNROLL for (int n = 0; n < 4; ++n) at[n] = std::min(next + n * width, regions - width);
        for (Index age = first; age < stop; ++age) {
          const T *x = people + age * people_stride, *weight = weights + age * weight_stride;
          UNROLL for (int n = 0; n < 4; ++n) totals[n] +=
              load<X>(x + at[n]) * (by_region ? load<X>(weight + at[n]) : X(*weight - zero));
        }
        UNROLL for (int n = 0; n < 4; ++n) std::memcpy(out + at[n], &totals[n], sizeof zero);
      }
    };
    regions < kWidth<T> ? in_blocks(T(0), 1) : in_blocks(Register<T>{}, kWidth<T>);
  }
};

// For each array of weights, sums the first `sexes` of the people times it, along the axes on which
// its result has length one; regions stay. Sums over more than the ages are taken in float64.
template <class T>
void weighted_sums(const Buffers& arguments, const Buffers& results, Index sexes) {
  require(arguments.size() == results.size() + 1, "each sum takes its weights");
  Shape shape(arguments[0]);
  const Shape kept(results[0]);
  shape.leading = kept.leading, shape.batch = kept.batch;
  const Index regions = shape.regions;
  const Operand<T> people(arguments[0], shape, 1);
  Scratch& scratch = Scratch::of_this_thread();
  T* const row = scratch.take<T>(regions);

  struct Sum {
    Operand<T> weights, out;
    Index size;
    double* totals;
  };
  std::vector<Sum> sums;
  for (size_t n = 0; n < results.size(); ++n) {
    const Operand<T> weights(arguments[n + 1], shape, 1), out(results[n], shape, 1);
    require(Shape(results[n]).leading == shape.leading && out.width == regions &&
                (weights.width == 1 || weights.width == regions) &&
                (weights.ages == 1 || weights.ages == shape.cohorts) &&
                (out.ages == 1 || out.ages == shape.cohorts),
            "a sum's shapes do not fit");
    const Index size = out.size / shape.batch;
    sums.push_back({weights, out, size, scratch.take<double>(size)});
  }
  auto add = [&](const Sum& sum, const Column& c, Index status) {
    const Operand<T>&weights = sum.weights, &out = sum.out;
    double* to = sum.totals + (out.at(c, status) - out.data - c.batch * sum.size);
    for (Index age = 0; age < out.ages; ++age, to += out.age) {
      const Ages<T> run{people.at(c, status) + age * people.age,
                        weights.at(c, status) + age * weights.age, people.age, weights.age,
                        out.ages > 1 ? 1 : shape.cohorts};
      weights.width > 1 ? run.template sum<true>(regions, row)
                        : run.template sum<false>(regions, row);
      for (Index i = 0; i < regions; ++i) to[i] += row[i];
    }
  };
  for (Column c{}; c.batch < shape.batch; ++c.batch) {
    for (const Sum& sum : sums) std::fill_n(sum.totals, sum.size, 0);
    for (c.sex = 0; c.sex < std::min(sexes, shape.sexes); ++c.sex)
      for (c.birthplace = 0; c.birthplace < shape.birthplaces; ++c.birthplace)
        for (Index status = 0; status < shape.statuses; ++status)
          for (const Sum& sum : sums) add(sum, c, status);
    for (size_t n = 0; n < sums.size(); ++n)
      std::copy_n(sums[n].totals, sums[n].size, data_of<T>(results[n]) + c.batch * sums[n].size);
  }
}

// Adds the first `count` rows of `values` to the mean and the squared deviations of `before`
// draws, by Chan's formula. Deviations from the first row keep equal draws exact.
template <class T>
void add_to_moments(const T* values, Index size, Index count, Index before, T* __restrict mean,
                    T* __restrict squares) {
  constexpr Index block = 256;
  const T weight = T(count) / T(count + before);
  for (Index first = 0; first < size; first += block) {
    const Index width = std::min(block, size - first);
    const T* const base = values + first;
    T shift[block] = {}, spread[block] = {};
    for (Index n = 1; n < count; ++n)
      for (Index i = 0; i < width; ++i) shift[i] += base[n * size + i] - base[i];
    for (Index i = 0; i < width; ++i) shift[i] /= T(count);
    for (Index n = 0; n < count; ++n) {
      for (Index i = 0; i < width; ++i) {
        const T deviation = base[n * size + i] - base[i] - shift[i];
        spread[i] += deviation * deviation;
      }
    }
    for (Index i = 0; i < width; ++i) {
      const T gap = base[i] + shift[i] - mean[first + i];
      mean[first + i] += gap * weight;
      squares[first + i] += spread[i] + gap * (T(before) * weight) * gap;
    }
  }
}

}  // namespace mrjax
