// A run of cohorts and their rates, read from a call's arguments and checked. `encoding.py` writes
// what this reads.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "lanes.h"
#include "xla/ffi/api/ffi.h"

namespace mrjax {

namespace ffi = xla::ffi;
using Buffers = std::vector<ffi::AnyBuffer>;

inline void require(bool holds, const char* complaint) {
  if (!holds) throw std::invalid_argument(std::string("mrjax's native step: ") + complaint);
}

template <class T>
T* data_of(const ffi::AnyBuffer& buffer) {
  using Type = ffi::DataType;
  constexpr Type floating = sizeof(T) == 8 ? Type::F64 : Type::F32;
  constexpr Type whole = std::is_signed_v<T> ? Type::S32 : Type::U32;
  require(buffer.element_type() == (std::is_integral_v<T> ? whole : floating),
          "an array has the wrong dtype");
  return static_cast<T*>(buffer.untyped_data());
}

// The results' shape. `vmap` puts any number of axes in front, which together are the batch.
struct Shape {
  std::vector<Index> leading;
  Index batch = 1, sexes, cohorts, birthplaces, statuses, regions;

  explicit Shape(const ffi::AnyBuffer& people) {
    const auto sizes = people.dimensions();
    require(sizes.size() >= 5 && people.element_count() > 0, "people need five axes, none empty");
    const Index* last = sizes.end() - 5;
    leading.assign(sizes.begin(), last);
    for (Index size : leading) batch *= size;
    sexes = last[0], cohorts = last[1], birthplaces = last[2];
    statuses = last[3], regions = last[4];
  }
  Index states() const { return statuses * regions; }
  Index columns() const { return batch * sexes * cohorts * birthplaces; }
};

// People who can reach each other: all the statuses and regions of one cohort.
struct Column {
  Index batch, sex, cohort, birthplace;
};

// An array whose axes have their full length, or length one and then no stride.
template <class T>
struct Operand {
  const T* data = nullptr;
  std::vector<Index> by_batch;
  Index sex = 0, age = 0, birthplace = 0, status = 0;  // strides
  Index ages = 1, width = 1, size = 0;  // `width` entries follow the status, as regions do
  bool batched = false;

  Operand() = default;

  // After the batch come the four axes from sex to status if `by_cell`, and then `inner` more.
  Operand(const ffi::AnyBuffer& buffer, const Shape& shape, int inner, bool by_cell = true)
      : data(data_of<T>(buffer)), by_batch{0}, size(buffer.element_count()) {
    const auto sizes = buffer.dimensions();
    require(sizes.size() == shape.leading.size() + 4 * by_cell + inner, "an array lacks an axis");
    const Index* axis = sizes.end();
    while (inner--) width *= *--axis;
    Index stride = width;
    auto next = [&](Index full) {
      const Index length = *--axis;
      require(length == 1 || length == full, "an array's shape does not fit the people's");
      return (length > 1) * std::exchange(stride, stride * length);
    };
    if (by_cell) {
      status = next(shape.statuses), birthplace = next(shape.birthplaces);
      age = next(ages = axis[-1]), sex = next(shape.sexes);
    }
    for (auto full = shape.leading.rbegin(); full != shape.leading.rend(); ++full) {
      const Index step = next(*full), within = by_batch.size();
      batched |= step > 0;
      by_batch.resize(within * *full);
      for (Index n = within; n < within * *full; ++n) by_batch[n] = by_batch[n - within] + step;
    }
  }

  INLINE const T* at(const Column& c, Index of_status) const {
    return data + by_batch[c.batch] + c.sex * sex + c.birthplace * birthplace + of_status * status;
  }
};

// For each cohort, `level` times a weighted sum of two ages of `aged`. A missing array is one.
template <class T>
struct Term {
  Operand<T> aged, level;
  const Index* ages;
  const double* weights;
  bool blends = false;  // whether any cohort has a second age
};

// A term's aged array in one column. An age of no weight is read from `zeros`.
template <class T>
struct Blend {
  const T *first = nullptr, *second = nullptr;
  T weight = 0, second_weight = 0;

  Blend() = default;
  INLINE Blend(const Term<T>& term, const Column& column, Index status, const T* zeros = nullptr,
               const T* ones = nullptr) {
    const Index tap = 2 * column.cohort;
    const T* ages = term.aged.data ? term.aged.at(column, status) : ones;
    weight = term.weights[tap], second_weight = term.weights[tap + 1];
    first = weight != 0 || !zeros ? ages + term.ages[tap] * term.aged.age : zeros;
    second = second_weight != 0 ? ages + term.ages[tap + 1] * term.aged.age : zeros ? zeros : first;
  }
  bool operator==(const Blend& b) const {
    return first == b.first && second == b.second && weight == b.weight &&
           second_weight == b.second_weight;
  }
  INLINE T operator[](Index n) const { return weight * first[n] + second_weight * second[n]; }
};

enum Slot {
  kPeople,
  kInflow,
  kLoss,
  kMoving,
  kEndLoss,
  kEndMoving,
  kDeath,
  kMigrantExposure,
  kPeopleSlope,
  kExposureSlope,
  kArrivalsSlope,
  kRouteSlots,  // then the scale, the pull and the matrix of each route
};

enum Form { kDense, kSparse, kPool, kIntoStatus };

struct Route {
  Form form;
  bool at_end;
  Index status, scale, pull, matrix;
  Operand<std::int32_t> origins, starts;  // of a sparse matrix's pairs, sorted by destination
};

// A call's attributes. A term's row is its slot and the places of its two arrays, or -1; a route's
// is its form, side and new status, and the places of a sparse pattern's two arrays.
struct Tables {
  ffi::Span<const Index> terms, ages;
  ffi::Span<const double> weights;
  ffi::Span<const Index> routes;
};

template <class T>
struct Problem {
  Shape shape;
  T tolerance, margin = 1;  // a series is cut where its bound is below their ratio
  std::vector<std::vector<Term<T>>> slots;
  std::vector<Route> routes;

  Problem(const Buffers& arguments, const ffi::AnyBuffer& people, const Tables& tables, T bound)
      : shape(people), tolerance(bound) {
    const size_t terms = tables.terms.size() / 3, taps = 2 * shape.cohorts;
    require(tables.terms.size() % 3 == 0 && tables.routes.size() % 5 == 0 &&
                tables.ages.size() == terms * taps && tables.weights.size() == terms * taps,
            "the tables do not fit the cohorts");
    require(tolerance > 0, "the tolerance must be above zero");
    for (const Index* row = tables.routes.begin(); row != tables.routes.end(); row += 5)
      add_route(arguments, row);
    slots.resize(kRouteSlots + 3 * routes.size());
    for (size_t n = 0; n < terms; ++n)
      add_term(arguments, &tables.terms[3 * n], &tables.ages[n * taps], &tables.weights[n * taps]);
    for (const Route& route : routes)
      require(slots[route.matrix].size() == (route.form <= kSparse), "a route lacks its matrix");
  }

 private:
  static const ffi::AnyBuffer& argument(const Buffers& arguments, Index place) {
    require(place >= 0 && place < Index(arguments.size()), "there is no such argument");
    return arguments[place];
  }

  void add_route(const Buffers& arguments, const Index* row) {
    require(row[0] >= kDense && row[0] <= kIntoStatus, "a route's form is unknown");
    require(row[2] >= 0 && row[2] < shape.statuses, "a route leads to no status");
    const Index slot = kRouteSlots + 3 * routes.size();
    Route route{Form(row[0]), row[1] != 0, row[2], slot, slot + 1, slot + 2, {}, {}};
    if (route.form == kSparse) {
      const auto& origins = route.origins = {argument(arguments, row[3]), shape, 1, false};
      const auto& starts = route.starts = {argument(arguments, row[4]), shape, 1, false};
      require(starts.width == shape.regions + 1, "a sparse pattern has the wrong regions");
      unsigned outside = 0;
      const std::uint32_t regions = shape.regions;
      for (Index n = 0; n < origins.size; ++n) outside |= std::uint32_t(origins.data[n]) >= regions;
      for (auto* edge = starts.data; edge < starts.data + starts.size; edge += starts.width) {
        outside |= edge[0] != 0 || edge[regions] != origins.width;
        for (Index n = 0; n < shape.regions; ++n) outside |= edge[n] > edge[n + 1];
      }
      require(!outside, "a sparse pattern has an index out of range");
    }
    routes.push_back(std::move(route));
  }

  void add_term(const Buffers& arguments, const Index* row, const Index* ages,
                const double* weights) {
    require(row[0] >= 0 && row[0] < Index(slots.size()), "a term's slot is unknown");
    Term<T> term{{}, {}, ages, weights};
    if (const Index n = row[0] - kRouteSlots; n >= 0 && n % 3 == 2) {
      const Route& route = routes[n / 3];
      const ffi::AnyBuffer& values = argument(arguments, row[1]);
      const bool dense = route.form == kDense;
      term.aged = {values, shape, 1 + dense};
      require(dense ? term.aged.width == shape.regions * shape.regions &&
                          values.dimensions().back() == shape.regions
                    : term.aged.width == route.origins.width,
              "a matrix has the wrong size");
      require(row[2] < 0, "a matrix takes no level");
    } else {
      if (row[1] >= 0) term.aged = {argument(arguments, row[1]), shape, 1};
      if (row[2] >= 0) term.level = {argument(arguments, row[2]), shape, 1};
      for (Index width : {term.aged.width, term.level.width})
        require(width == 1 || width == shape.regions, "an array has the wrong regions");
      require(term.level.ages == 1, "a level has ages");
    }
    for (Index tap = 0; tap < 2 * shape.cohorts; ++tap) {
      require(ages[tap] >= 0 && ages[tap] < term.aged.ages, "an age is out of range");
      term.blends |= tap % 2 && weights[tap] != 0;
    }
    slots[row[0]].push_back(std::move(term));
  }
};

// Where a result of `size` entries goes. One that is not wanted is empty, and has no address.
template <class T>
T* result(const Buffers& results, size_t place, Index size) {
  require(place < results.size(), "a result is missing");
  if (results[place].element_count() == 0) return nullptr;
  require(Index(results[place].element_count()) == size, "a result has the wrong size");
  return data_of<T>(results[place]);
}

}  // namespace mrjax
