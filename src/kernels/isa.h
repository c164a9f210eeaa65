// The instruction sets for which every kernel is compiled. Highway calls them *targets*.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "util/names.h"

namespace mgs {

// kReference runs the scalar specification where there is one, and the portable kernels elsewhere.
enum class Isa { kAvx512, kAvx2, kNeon, kPortable, kReference };

std::span<const Named<Isa>> Names(Isa);

// The SIMD targets that this build and this CPU have, fastest first. The last is kPortable.
const std::vector<Isa>& SimdTargets();

// The value of --isa: a name, or "auto" for the fastest.
Isa ResolveIsa(std::string_view name);

}  // namespace mgs
