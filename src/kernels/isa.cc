#include "kernels/vectors/dispatch.h"

#include <hwy/targets.h>

#include <array>

namespace mgs {

std::span<const Named<Isa>> Names(Isa) {
  static constexpr auto kNames = std::to_array<Named<Isa>>({{Isa::kAvx512, "avx512"},
                                                            {Isa::kAvx2, "avx2"},
                                                            {Isa::kNeon, "neon"},
                                                            {Isa::kPortable, "portable"},
                                                            {Isa::kReference, "reference"}});
  return kNames;
}

const std::vector<Isa>& SimdTargets() {
  static const std::vector<Isa> targets = [] {
    const int64_t usable = hwy::SupportedTargets() & HWY_TARGETS;
    std::vector<Isa> found;
    if ((usable & HWY_AVX3) != 0) found.push_back(Isa::kAvx512);
    if ((usable & HWY_AVX2) != 0) found.push_back(Isa::kAvx2);
    if ((usable & HWY_NEON) != 0) found.push_back(Isa::kNeon);
    found.push_back(Isa::kPortable);
    return found;
  }();
  return targets;
}

Isa ResolveIsa(std::string_view name) {
  if (name == "auto") return SimdTargets().front();
  std::string available = "auto, reference";
  for (const Isa isa : SimdTargets()) {
    if (NameOf(isa) == name) return isa;
    available += ", " + NameOf(isa);
  }
  if (name == NameOf(Isa::kReference)) return Isa::kReference;
  FailUsage("--isa: '{}' is not available; this machine has {}", name, available);
}

}  // namespace mgs
