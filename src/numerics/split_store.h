// How often a split store of partial sums touches its high part.
//
// Where weights stand still, each sum waits in a *store* between its additions. Under `counter` and
// `mgs` the store is *split*: a low part holds the narrow register, and a high part the rest. The
// high part is read and written at each overflow. The last addition of a sum instead reads it, and
// clears it if it is not zero. A sum of one addition needs no store.
#pragma once

#include <cstdint>

#include "numerics/policy.h"

namespace mgs {

struct HighAccesses {
  HighAccesses& operator+=(const HighAccesses& other) {
    reads += other.reads;
    writes += other.writes;
    return *this;
  }
  bool operator==(const HighAccesses&) const = default;

  uint64_t reads = 0;
  uint64_t writes = 0;
};

// 0 unless the policy splits its sums.
int HighBitsOf(const Numerics& resolved);

// Of one sum, by the policy's rule.
HighAccesses HighAccessesOf(const Numerics& resolved, Products addends);

}  // namespace mgs
