// Chooses the Highway targets to compile, and picks among them at run time. Include it before any
// Highway header.
#pragma once

#define HWY_COMPILE_ALL_ATTAINABLE
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_NEON | HWY_EMU128 | HWY_SCALAR))

#include <type_traits>

#include "kernels/isa.h"

namespace mgs {

template <typename Function>
Function PickKernel(Isa isa, Function portable, std::type_identity_t<Function> avx512,
                    std::type_identity_t<Function> avx2, std::type_identity_t<Function> neon) {
  switch (isa) {
    case Isa::kAvx512Vnni:
    case Isa::kAvx512:
      return avx512;
    case Isa::kAvx2Vnni:
    case Isa::kAvx2:
      return avx2;
    case Isa::kNeonDot:
    case Isa::kNeon:
      return neon;
    case Isa::kPortable:
    case Isa::kReference:
      break;
  }
  return portable;
}

}  // namespace mgs

// The target is an argument and not Highway's global choice, so that one process can compare them.
#define MGS_KERNEL(isa, name)                                                              \
  PickKernel(isa, HWY_CHOOSE_FALLBACK(name), HWY_CHOOSE_AVX3(name), HWY_CHOOSE_AVX2(name), \
             HWY_CHOOSE_NEON(name))
