#include "kernels/vectors/dispatch.h"

#include <hwy/targets.h>

#include <array>

#if HWY_ARCH_X86
#include <cpuid.h>
#elif HWY_ARCH_ARM_A64
#include <sys/auxv.h>
#endif

namespace mgs {
namespace {

// Highway knows these only as parts of larger sets, or not at all.
bool CpuHasDotInstructions([[maybe_unused]] Isa isa) {
#if HWY_ARCH_X86
  constexpr unsigned kAvx512VnniInEcx = 1 << 11;
  constexpr unsigned kAvxVnniInEax = 1 << 4;
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
  if (isa == Isa::kAvx512Vnni) return (ecx & kAvx512VnniInEcx) != 0;
  if (eax == 0) return false;  // there is no second subleaf
  __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx);
  return (eax & kAvxVnniInEax) != 0;
#elif HWY_ARCH_ARM_A64
  return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
#else
  return false;
#endif
}

}  // namespace

std::span<const Named<Isa>> Names(Isa) {
  static constexpr auto kNames = std::to_array<Named<Isa>>({{Isa::kAvx512Vnni, "avx512-vnni"},
                                                            {Isa::kAvx512, "avx512"},
                                                            {Isa::kAvx2Vnni, "avx2-vnni"},
                                                            {Isa::kAvx2, "avx2"},
                                                            {Isa::kNeonDot, "neon-dot"},
                                                            {Isa::kNeon, "neon"},
                                                            {Isa::kPortable, "portable"},
                                                            {Isa::kReference, "reference"}});
  return kNames;
}

const std::vector<Isa>& SimdTargets() {
  static const std::vector<Isa> targets = [] {
    const int64_t usable = hwy::SupportedTargets() & HWY_TARGETS;
    std::vector<Isa> found;
    const auto add = [&](int64_t target, Isa with_dots, Isa plain) {
      if ((usable & target) == 0) return;
      if (CpuHasDotInstructions(with_dots)) found.push_back(with_dots);
      found.push_back(plain);
    };
    add(HWY_AVX3, Isa::kAvx512Vnni, Isa::kAvx512);
    add(HWY_AVX2, Isa::kAvx2Vnni, Isa::kAvx2);
    add(HWY_NEON, Isa::kNeonDot, Isa::kNeon);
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
