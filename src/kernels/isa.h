// The instruction sets for which every kernel is compiled. Highway calls them *targets*.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "util/names.h"

namespace mgs {

// kReference runs the scalar specification where there is one, and the portable kernels elsewhere.
enum class Isa { kAvx512Vnni, kAvx512, kAvx2Vnni, kAvx2, kNeonDot, kNeon, kPortable, kReference };

// These three add instructions that multiply several small integers in a lane, and add the products
// to a sum. Few kernels gain from those, so each shares the compiled code of its plain neighbour.
constexpr bool HasDotInstructions(Isa isa) {
  return isa == Isa::kAvx512Vnni || isa == Isa::kAvx2Vnni || isa == Isa::kNeonDot;
}

std::span<const Named<Isa>> Names(Isa);

// The SIMD targets that this build and this CPU have, fastest first. The last is kPortable.
const std::vector<Isa>& SimdTargets();

// The value of --isa: a name, or "auto" for the fastest.
Isa ResolveIsa(std::string_view name);

}  // namespace mgs
