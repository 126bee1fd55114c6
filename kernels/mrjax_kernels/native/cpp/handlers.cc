// The functions that XLA calls. This file is compiled once for each instruction set.
#include "adjoint.h"
#include "linear.h"
#include "shocks.h"
#include "stepwise.h"
#include "sums.h"
#include "threads.h"
#include "threefry.h"

namespace mrjax {
namespace {

enum Method { kExponential, kLinear, kTransition, kOffice };

// A thread is worth waking for this many cells.
constexpr Index kCellsForAThread = 4000;

struct Call {
  Buffers arguments, results;
  ffi::Dictionary attributes;
  ffi::ThreadPool pool;

  template <class T>
  T get(const char* name) const {
    auto found = attributes.get<T>(name);
    require(found.has_value(), "an attribute is missing");
    return *found;
  }

  template <class T>
  Problem<T> problem() const {
    using Numbers = ffi::Span<const Index>;
    const Tables tables{get<Numbers>("terms"), get<Numbers>("ages"),
                        get<ffi::Span<const double>>("weights"), get<Numbers>("routes")};
    Problem<T> read(arguments, results[0], tables, get<double>("tolerance"));
    read.margin = attributes.contains("margin") ? get<double>("margin") : 1;
    return read;
  }
};

template <class T>
void carry(Call& call) {
  const Problem<T> problem = call.problem<T>();
  const Index method = call.get<Index>("method"), columns = problem.shape.columns();
  const Index cells = columns * problem.shape.states();
  require(method >= kExponential && method <= kOffice, "the method is unknown");
  auto by_cell = [&](size_t place) { return result<T>(call.results, place, cells); };
  const Results<T> out{by_cell(0), by_cell(1), by_cell(2),
                       by_cell(3), by_cell(4), result<T>(call.results, 5, columns)};
  const Tiling<T> tiling(problem);
  const Index threads = std::min(call.get<Index>("threads"), cells / kCellsForAThread);
  share_out(call.pool, threads, tiling.count(), [&](auto next) {
    Tile<T> tile(problem);
    Flows<T> start(tile, false), end(tile, true);
    const size_t lasting = tile.scratch.used;
    for (Index n; (n = next()) >= 0; tile.scratch.used = lasting) {
      // The oldest take longest, so they go first.
      tile.choose(tiling, tiling.count() - 1 - n);
      start.read(), end.read();
      if (method == kExponential) exponential(tile, start, out);
      if (method == kLinear) linear(tile, start, end, out);
      if (method >= kTransition) stepwise(tile, start, out, method == kOffice);
    }
  });
}

// Each thread adds to slopes by pair of its own, over the same tiles in every run.
template <class T>
void carry_back(Call& call) {
  const Problem<T> problem = call.problem<T>();
  const Index threads = call.get<Index>("threads");
  require(threads > 0, "there must be a thread");
  auto by_cell = [&](size_t place) {
    return result<T>(call.results, place, problem.shape.columns() * problem.shape.states());
  };
  std::vector<Slopes<T>> outs(threads, Slopes<T>{by_cell(0), by_cell(1), by_cell(2), {}, {}});
  size_t place = 3;
  for (const Route& route : problem.routes) {
    require(route.form == kSparse && !route.at_end && problem.slots[route.pull].empty() &&
                problem.slots[route.matrix][0].aged.ages == 1,
            "only sparse flows without ages or pull have an adjoint");
    const Index size = problem.slots[route.matrix][0].aged.size;
    T *scales = by_cell(place++), *pairs = result<T>(call.results, place++, threads * size);
    require(pairs || size == 0, "a result is missing");
    std::fill_n(pairs, threads * size, 0);
    for (Index n = 0; n < threads; ++n)
      outs[n].scales.push_back(scales), outs[n].pairs.push_back(pairs + n * size);
  }
  const Tiling<T> tiling(problem);
  share_out(call.pool, threads, threads, [&](auto next) {
    Tile<T> tile(problem);
    Flows<T> flows(tile, false);
    const size_t lasting = tile.scratch.used;
    for (Index share; (share = next()) >= 0;) {
      for (Index n = share; n < tiling.count(); n += threads, tile.scratch.used = lasting) {
        tile.choose(tiling, n);
        flows.read();
        Adjoint<T>(tile, flows, outs[share]).run();
      }
    }
  });
}

template <class T>
void sums(Call& call) {
  weighted_sums<T>(call.arguments, call.results, call.get<Index>("sexes"));
}

// Takes the moments of all steps, which the results share their memory with; a batch's values; and
// the step, the draws so far and the draws to count.
template <class T>
void moments(Call& call) {
  const Buffers &in = call.arguments, &out = call.results;
  require(in.size() == 4 && out.size() == 2 && in[3].element_count() == 3 &&
              in[2].dimensions().size() > 0 && in[2].element_count() > 0,
          "moments take four arrays");
  const std::int32_t* numbers = data_of<std::int32_t>(in[3]);
  const Index step = numbers[0], before = numbers[1], count = numbers[2];
  const Index batch = in[2].dimensions()[0], size = in[2].element_count() / batch;
  require(step >= 0 && before >= 0 && count > 0 && count <= batch, "a draw is out of range");
  for (int n : {0, 1})
    require(in[n].untyped_data() == out[n].untyped_data() &&
                (step + 1) * size <= Index(out[n].element_count()),
            "the moments do not fit the values");
  add_to_moments(data_of<T>(in[2]), size, count, before, data_of<T>(out[0]) + step * size,
                 data_of<T>(out[1]) + step * size);
}

// Takes keys and first counters, one of each for every row of the two results.
void bits(Call& call) {
  using Word = std::uint32_t;
  const Buffers& in = call.arguments;
  require(in.size() == 2 && in[0].element_count() == 2 * in[1].element_count(), "keys do not fit");
  const Index rows = in[1].element_count(), size = call.results[0].element_count();
  Word *high = result<Word>(call.results, 0, size), *low = result<Word>(call.results, 1, size);
  if (size == 0) return;
  require(low && rows > 0 && size % rows == 0, "the bits do not fit their keys");
  const Word *keys = data_of<Word>(in[0]), *firsts = data_of<Word>(in[1]);
  for (Index row = 0, count = size / rows; row < rows; ++row)
    threefry(keys + 2 * row, firsts[row], count, high + row * count, low + row * count);
}

void shocks(Call& call) {
  autoregress(call.arguments, call.results, call.get<ffi::Span<const Index>>("factors"));
}

// Runs the form that the first result's dtype asks for, and turns exceptions into XLA's errors.
template <void (*in_float64)(Call&), void (*otherwise)(Call&)>
ffi::Error handle(ffi::ThreadPool pool, ffi::RemainingArgs arguments, ffi::RemainingRets results,
                  ffi::Dictionary attributes) try {
  Call call{{}, {}, attributes, pool};
  for (size_t n = 0; n < arguments.size(); ++n) {
    auto argument = arguments.get<ffi::AnyBuffer>(n);
    require(argument.has_value(), "an argument is no array");
    call.arguments.push_back(*argument);
  }
  for (size_t n = 0; n < results.size(); ++n) {
    auto result = results.get<ffi::AnyBuffer>(n);
    require(result.has_value(), "a result is no array");
    call.results.push_back(**result);
  }
  require(!call.results.empty(), "a result is missing");
  (call.results[0].element_type() == ffi::DataType::F64 ? in_float64 : otherwise)(call);
  return ffi::Error::Success();
} catch (const std::bad_alloc&) {
  return ffi::Error(ffi::ErrorCode::kResourceExhausted, "mrjax's native step: out of memory");
} catch (const std::exception& error) {
  return ffi::Error::InvalidArgument(error.what());
}

auto binding() {
  return ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().RemainingArgs().RemainingRets().Attrs();
}

}  // namespace

#pragma GCC visibility push(default)

#define HANDLER(name, ...) XLA_FFI_DEFINE_HANDLER_SYMBOL(name, (handle<__VA_ARGS__>), binding())
HANDLER(mrjax_carry, carry<double>, carry<float>);
HANDLER(mrjax_carry_back, carry_back<double>, carry_back<float>);
HANDLER(mrjax_sums, sums<double>, sums<float>);
HANDLER(mrjax_moments, moments<double>, moments<float>);
HANDLER(mrjax_bits, bits, bits);
HANDLER(mrjax_shocks, shocks, shocks);

// How many instruction sets beyond the portable one this processor and its system can run.
extern "C" int mrjax_wider_sets() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
  return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
              __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"));
#else
  return 0;
#endif
}

#pragma GCC visibility pop

}  // namespace mrjax
