// One step of the shocks in `shocks.py`, from its years' normal numbers.
#pragma once

#include <algorithm>

#include "problem.h"
#include "scratch.h"

namespace mrjax {

// Takes normals by (draw, year, stream, factor), z by (draw, component, region), and one set of
// loadings, members and persistence. Gives z after the years, and its sum over them. `counts` are
// the factors on each level; on level 1 each region has its own.
inline void autoregress(const Buffers& in, const Buffers& out, ffi::Span<const Index> counts) {
  require(in.size() == 5 && in[0].dimensions().size() >= 3 && in[1].dimensions().size() >= 2,
          "shocks take five arrays");
  const Index *sizes = in[0].dimensions().end(), *state = in[1].dimensions().end();
  const Index years = sizes[-3], streams = sizes[-2], factors = sizes[-1], levels = counts.size();
  const Index components = state[-2], regions = state[-1], cells = components * regions;
  const Index draws = cells ? in[1].element_count() / cells : 0;
  require(Index(in[0].element_count()) == draws * years * streams * factors &&
              Index(in[2].element_count()) == levels * components * streams &&
              Index(in[3].element_count()) == levels * regions &&
              Index(in[4].element_count()) == components,
          "the shocks' shapes do not fit");
  const float* normals = data_of<float>(in[0]);
  const double *loadings = data_of<double>(in[2]), *persistence = data_of<double>(in[4]);
  const std::int32_t* members = data_of<std::int32_t>(in[3]);
  Index listed = 0, outside = levels > 1 && counts[1] != regions;
  for (Index level = 0; level < levels; listed += counts[level++])
    for (Index r = level * regions; r < (level + 1) * regions; ++r)
      outside |= members[r] < 0 || members[r] >= counts[level];
  require(!outside && listed == factors, "a region's factor is out of range");
  double *all = result<double>(out, 0, draws * cells),
         *sums = result<double>(out, 1, draws * cells);
  require(all && sums, "a result is missing");
  std::copy_n(data_of<double>(in[1]), draws * cells, all), std::fill_n(sums, draws * cells, 0);
  double* const mixed = Scratch::of_this_thread().take<double>(factors);

  for (Index row = 0; row < draws * components; ++row) {
    const Index component = row % components;
    double* __restrict z = all + row * regions, * __restrict sum = sums + row * regions;
    for (Index year = 0; year < years; ++year) {
      const float* own = normals + (row / components * years + year) * streams * factors;
      for (Index r = 0; r < regions; ++r) sum[r] += z[r], z[r] *= persistence[component];
      for (Index level = 0; level < levels; own += counts[level++]) {
        const Index count = counts[level];
        double* const to = level == 1 ? z : std::fill_n(mixed, count, 0) - count;
        for (Index stream = 0; stream < streams; ++stream) {
          const double loading = loadings[(level * components + component) * streams + stream];
          if (loading == 0) continue;
          for (Index n = 0; n < count; ++n) to[n] += loading * own[stream * factors + n];
        }
        if (level != 1 && count == 1)
          for (Index r = 0; r < regions; ++r) z[r] += mixed[0];
        if (level != 1 && count > 1)
          for (Index r = 0; r < regions; ++r) z[r] += mixed[members[level * regions + r]];
      }
    }
  }
}

}  // namespace mrjax
