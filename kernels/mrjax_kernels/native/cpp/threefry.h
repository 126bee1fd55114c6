// Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, 2011), which JAX draws with.
#pragma once

#include "lanes.h"

namespace mrjax {

// Hashes the counters (0, first), (0, first + 1) and so on under a key of two words.
inline void threefry(const std::uint32_t* key, std::uint32_t first, Index count,
                     std::uint32_t* __restrict high, std::uint32_t* __restrict low) {
  constexpr int rotations[] = {13, 15, 26, 6, 17, 29, 16, 24};
  const std::uint32_t words[] = {key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA};
  // Each round waits for the last, so several registers take their rounds side by side.
  using Words = Register<std::uint32_t>;
  constexpr int width = kWidth<std::uint32_t>, side_by_side = 4, block = side_by_side * width;
  Words offsets;
  for (int n = 0; n < width; ++n) offsets[n] = n;
  for (Index i = 0; i < count; i += block) {
    Words x[side_by_side], y[side_by_side];
    UNROLL for (int n = 0; n < side_by_side; ++n) {
      x[n] = words[0] - Words{};
      y[n] = offsets + (words[1] + first + std::uint32_t(i + n * width));
    }
    UNROLL for (unsigned round = 0; round < 20; ++round) {
      const unsigned by = rotations[round % 8], added = round / 4 + 1;
      UNROLL for (int n = 0; n < side_by_side; ++n) {
        x[n] += y[n];
        y[n] = (y[n] << by | y[n] >> (32 - by)) ^ x[n];
        if (round % 4 == 3) x[n] += words[added % 3], y[n] += words[(added + 1) % 3] + added;
      }
    }
    const size_t bytes = i + block <= count ? sizeof x : (count - i) * sizeof *high;
    std::memcpy(high + i, x, bytes), std::memcpy(low + i, y, bytes);
  }
}

}  // namespace mrjax
