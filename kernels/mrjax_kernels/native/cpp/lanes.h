// One cell of several columns, held in vector registers. Lanes never mix, so a column's result
// does not depend on the columns beside it.
#pragma once

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#define INLINE inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")

namespace mrjax {

using Index = std::int64_t;

// A register's bytes, the registers of a cell, and the destinations that a dense product holds.
#if defined(__AVX512F__)
constexpr int kBytes = 64, kRegisters = 1, kPanel = 13;
#elif defined(__AVX2__)
constexpr int kBytes = 32, kRegisters = 2, kPanel = 6;
#else
constexpr int kBytes = 16, kRegisters = 2, kPanel = 5;
#endif

template <class T, int bytes>
struct Vector {
  typedef T type __attribute__((vector_size(bytes)));
};
template <class T, int bytes = kBytes>
using Register = typename Vector<T, bytes>::type;

template <class T>
constexpr int kWidth = kBytes / sizeof(T);
template <class T>
constexpr int kLanes = kRegisters * kWidth<T>;

// Reads memory of any alignment.
template <class To>
INLINE To load(const void* from) {
  To to;
  std::memcpy(&to, from, sizeof to);
  return to;
}

template <class T>
struct Lanes {
  Register<T> part[kRegisters];

  Lanes() = default;
  INLINE Lanes(T same) { UNROLL for (auto& one : part) one = same - Register<T>{}; }
  INLINE T operator[](int lane) const { return part[lane / kWidth<T>][lane % kWidth<T>]; }
  INLINE void set(int lane, T x) { part[lane / kWidth<T>][lane % kWidth<T>] = x; }

#define LANEWISE(signature, value)                                      \
  friend INLINE Lanes signature {                                       \
    Lanes result;                                                       \
    UNROLL for (int n = 0; n < kRegisters; ++n) result.part[n] = value; \
    return result;                                                      \
  }
  LANEWISE(operator+(Lanes a, Lanes b), a.part[n] + b.part[n])
  LANEWISE(operator-(Lanes a, Lanes b), a.part[n] - b.part[n])
  LANEWISE(operator*(Lanes a, Lanes b), a.part[n] * b.part[n])
  LANEWISE(operator/(Lanes a, Lanes b), a.part[n] / b.part[n])
  LANEWISE(max(Lanes a, Lanes b), a.part[n] > b.part[n] ? a.part[n] : b.part[n])
  LANEWISE(min(Lanes a, Lanes b), a.part[n] < b.part[n] ? a.part[n] : b.part[n])
  // A comparison gives one or zero.
  LANEWISE(operator<(Lanes a, Lanes b), a.part[n] < b.part[n] ? Lanes(1).part[n] : Register<T>{})
  LANEWISE(where(Lanes chosen, Lanes a, Lanes b), chosen.part[n] != 0 ? a.part[n] : b.part[n])
#undef LANEWISE

  friend INLINE Lanes abs(Lanes a) { return max(a, 0 - a); }
  INLINE Lanes& operator+=(Lanes b) { return *this = *this + b; }
};

// Folds a register in halves, down to one number.
template <class T, int bytes = kBytes, class Join>
INLINE T fold(Register<T, bytes> x, Join join) {
  if constexpr (bytes == 2 * sizeof(T)) {
    return join(x[0], x[1]);
  } else {
    Register<T, bytes / 2> halves[2];
    std::memcpy(halves, &x, bytes);
    return fold<T, bytes / 2>(join(halves[0], halves[1]), join);
  }
}

template <class T, class Join>
INLINE T across(Lanes<T> x, Join join) {
  for (int n = 1; n < kRegisters; ++n) x.part[0] = join(x.part[0], x.part[n]);
  return fold<T>(x.part[0], join);
}

template <class T>
INLINE T sum(Lanes<T> x) {
  return across(x, [](auto a, auto b) { return a + b; });
}

template <class T>
INLINE T largest(Lanes<T> x) {
  return across(x, [](auto a, auto b) { return a > b ? a : b; });
}

// Alternates the elements of the first halves of two registers, or of their second halves.
template <class T, int half, int... i>
INLINE Register<T> zip(Register<T> a, Register<T> b, std::integer_sequence<int, i...>) {
  constexpr int width = kWidth<T>, from = half * width / 2;
#if defined(__clang__)
  return __builtin_shufflevector(a, b, (from + i / 2 + i % 2 * width)...);
#else
  using Order = Register<std::conditional_t<sizeof(T) == 8, std::int64_t, std::int32_t> >;
  return __builtin_shuffle(a, b, Order{(from + i / 2 + i % 2 * width)...});
#endif
}

template <class T>
INLINE void transpose(Register<T> (&rows)[kWidth<T>]) {
  constexpr int width = kWidth<T>;
  constexpr auto order = std::make_integer_sequence<int, width>();
  UNROLL for (int round = 1; round < width; round *= 2) {
    Register<T> next[width];
    UNROLL for (int n = 0; n < width / 2; ++n) {
      next[2 * n] = zip<T, 0>(rows[n], rows[n + width / 2], order);
      next[2 * n + 1] = zip<T, 1>(rows[n], rows[n + width / 2], order);
    }
    UNROLL for (int n = 0; n < width; ++n) rows[n] = next[n];
  }
}

// Those who are left. A cell emptied exactly ends at zero, not a rounding error below.
template <class T>
INLINE Lanes<T> remaining(Lanes<T> people, Lanes<T> losses) {
  constexpr T rounding = sizeof(T) == 8 ? 0x1p-48 : 0x1p-19;
  const Lanes<T> left = people - losses;
  return where((left < 0) * (1 - (left < -rounding * people)), 0, left);
}

}  // namespace mrjax
