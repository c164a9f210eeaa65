// All policies. A new one is a file in policies/, and a line at the end of this list.
#include "numerics/policy.h"

// Declares a policy where it is listed, so that it needs no header.
#define MGS_POLICY(name)      \
  [] {                        \
    extern const Policy name; \
    return &(name);           \
  }()

namespace mgs {

std::span<const Policy* const> Policies() {
  // clang-format off
  static const std::array policies = {
      MGS_POLICY(kMgsPolicy),
      MGS_POLICY(kWidePolicy),
      MGS_POLICY(kClipPolicy),
      MGS_POLICY(kWrapPolicy),
      MGS_POLICY(kAgsPolicy),
      MGS_POLICY(kSortedPolicy),
      MGS_POLICY(kMgsClipPolicy),
      MGS_POLICY(kSequentialPolicy),
      MGS_POLICY(kPairwisePolicy),
      MGS_POLICY(kKahanPolicy),
      MGS_POLICY(kCounterPolicy),
      MGS_POLICY(kBlockPolicy),
      MGS_POLICY(kV100Policy),
      MGS_POLICY(kA100Policy),
      MGS_POLICY(kAdaPolicy),
      MGS_POLICY(kH100Policy),
      MGS_POLICY(kB200Policy),
      MGS_POLICY(kKulischPolicy),
      MGS_POLICY(kMi100Policy),
      MGS_POLICY(kMi250Policy),
      MGS_POLICY(kMi300Policy),
      MGS_POLICY(kB200Fp4Policy),
      MGS_POLICY(kAvx2Policy),
  };
  // clang-format on
  return policies;
}

}  // namespace mgs
