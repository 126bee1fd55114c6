// Working memory. A thread keeps it between calls, as fresh pages would cost as much as a step.
#pragma once

#include <memory>
#include <vector>

#include "lanes.h"

namespace mrjax {

class Scratch {
 public:
  size_t used = 0;

  template <class T>
  T* take(Index count) {
    // Each array starts at another place in its page, so that they do not share the cache's sets.
    const size_t skew = used * 5 % 64, lines = skew + (count * sizeof(T) + 63) / 64;
    if (used == blocks_.size()) blocks_.emplace_back();
    Block& block = blocks_[used++];
    if (block.lines < lines) block = {std::unique_ptr<Line[]>(new Line[lines]), lines};
    return reinterpret_cast<T*>(block.start.get() + skew);
  }

  static Scratch& of_this_thread() {
    static thread_local Scratch scratch;
    scratch.used = 0;
    return scratch;
  }

 private:
  struct alignas(64) Line {
    char bytes[64];
  };
  struct Block {
    std::unique_ptr<Line[]> start;
    size_t lines = 0;
  };
  std::vector<Block> blocks_;
};

}  // namespace mrjax
