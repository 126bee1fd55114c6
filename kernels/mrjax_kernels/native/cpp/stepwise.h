// The methods that apply probabilities once a step: `transition.py` and `office.py`.
#pragma once

#include "flows.h"

namespace mrjax {

template <class T>
void stepwise(Tile<T>& tile, Flows<T>& flows, const Results<T>& out, bool office) {
  using V = Lanes<T>;
  V *people = tile.read(kPeople), *leaving = tile.read(kLoss), *exposed = tile.read(kMoving);
  V *inflow = tile.read(kInflow), *share = office ? tile.read(kMigrantExposure) : nullptr;
  const V* death = tile.read(kDeath);
  V overdraft = 0;
  for (Index i = 0; i < tile.states; ++i) {
    overdraft = max(overdraft, max(leaving[i] += exposed[i], death[i]));
    exposed[i] = office ? people[i] : people[i] * (1 - death[i]);
  }
  const Arrivals<T> arrivals(tile, out);
  V* const bearing = share;
  const V* const arrived = flows.arrivals(exposed, 1, 0, arrivals);
  for (Index i = 0; i < tile.states; ++i) {
    const V entering = inflow[i] + arrived[i], gone = leaving[i] * exposed[i], q = death[i];
    if (office) {
      const V counted = share[i] * (entering - gone);
      exposed[i] = people[i] + counted;
      bearing[i] = people[i] * (1 - q) + counted * (2 - q);
      people[i] = remaining(people[i] + entering, gone + q * exposed[i]);
    } else {
      people[i] = remaining(exposed[i], gone) + entering;
    }
  }
  tile.write(people, out.people), tile.write(exposed, out.exposure), arrivals.write(tile, out);
  if (office) tile.write(bearing, out.bearing);
  tile.write_each(overdraft - 1, out.overdraft);
}

}  // namespace mrjax
