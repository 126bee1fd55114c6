// Rogers's linear method, by the Jacobi sweeps of `linear.py`.
#pragma once

#include "flows.h"

namespace mrjax {

// How many sweeps take `error` below the tolerance, if each multiplies it by `ratio`.
template <class T>
Lanes<T> sweeps(Lanes<T> error, Lanes<T> ratio, T tolerance) {
  Lanes<T> count = 0;
  for (int n = 0; n < 500 && largest(tolerance < error) > 0; ++n, error = error * ratio)
    count += tolerance < error;
  return count;
}

template <class T>
void linear(Tile<T>& tile, Flows<T>& start, Flows<T>& end, const Results<T>& out) {
  using V = Lanes<T>;
  V *early = tile.read(kLoss), *late = tile.read(kEndLoss), *keep = tile.read(kEndMoving);
  V *known = tile.read(kInflow), *x = tile.read(kPeople);
  const V* exits = tile.read(kMoving);
  V ratio = T(1e-3), norm = 0, overdraft = 0;
  for (Index i = 0; i < tile.states; ++i) {
    const V loss = late[i], moving = keep[i];
    early[i] += exits[i], late[i] += moving, keep[i] = 2 / (2 + late[i]);
    ratio = max(ratio, moving * keep[i] / 2), norm = max(norm, abs(loss) / 2 + moving);
    overdraft = max(overdraft, max(early[i], 0 - loss));
  }
  // The first estimate lacks only those who move in the second half of the step.
  ratio = min(ratio, T(0.9));
  const V error = norm * max(ratio, T(0.03));
  const V count = max(sweeps(2 * tile.problem.margin * error, ratio, tile.problem.tolerance), 1);
  const V exact = sweeps(error * T(kSingleError), ratio, tile.problem.tolerance);

  const Arrivals<T> arrivals(tile, out);
  const V* arrived = start.arrivals(x, T(0.5), 0, arrivals);
  for (Index i = 0; i < tile.states; ++i) {
    known[i] += remaining(x[i], early[i] * x[i] / 2) + arrived[i];
    x[i] = keep[i] * known[i];
  }
  for (int later = int(largest(count)) - 1; later >= 0; --later) {
    const V live = T(later) < count;
    arrived = end.arrivals(x, T(0.5), exact < T(later + 1));
    for (Index i = 0; i < tile.states; ++i)
      x[i] = where(live, keep[i] * (known[i] + arrived[i]), x[i]);
  }
  arrived = end.arrivals(x, T(0.5), 0, arrivals);
  for (Index i = 0; i < tile.states; ++i) known[i] += arrived[i] - late[i] * x[i] / 2;
  tile.write(known, out.people), tile.write(x, out.exposure), arrivals.write(tile, out);
  tile.write_each(overdraft / 2 - 1, out.overdraft);
}

}  // namespace mrjax
