// Sizes past which input is refused before memory is spent on it.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace mgs::limits {

// Fuzzers get small limits, so that they spend their time on parsing and not on filling memory.
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
inline constexpr int kFuzzShift = 12;
#else
inline constexpr int kFuzzShift = 0;
#endif

inline constexpr int64_t kImagePixels = int64_t{1} << (28 - kFuzzShift);
inline constexpr int64_t kImageSide = 65535;
inline constexpr int64_t kTensorElements = int64_t{1} << (kFuzzShift == 0 ? 30 : 16);
inline constexpr size_t kTensorRank = 12;
// All constants of a model together, and all the tensors that one sample produces.
inline constexpr int64_t kGraphElements = int64_t{1} << (kFuzzShift == 0 ? 38 : 21);
inline constexpr size_t kGraphNodes = size_t{1} << (18 - kFuzzShift / 2);
inline constexpr int kFunctionDepth = 32;
inline constexpr size_t kArchiveMembers = size_t{1} << (24 - kFuzzShift);
// An archive unpacks to at most kArchiveBytes. Above kFreeExpansionBytes, it also unpacks to at
// most kArchiveExpansion times its own size.
inline constexpr uint64_t kArchiveBytes = uint64_t{1} << (40 - kFuzzShift);
inline constexpr uint64_t kFreeExpansionBytes = uint64_t{1} << (28 - kFuzzShift);
inline constexpr uint64_t kArchiveExpansion = 100;
constexpr uint64_t UnpackedBytes(uint64_t packed) {
  return std::clamp(kArchiveExpansion * packed, kFreeExpansionBytes, kArchiveBytes);
}
inline constexpr size_t kPickleObjects = size_t{1} << (22 - kFuzzShift);
inline constexpr size_t kTextFileBytes = size_t{1} << 30;
inline constexpr size_t kBinaryFileBytes = (size_t{1} << 31) - 1;  // protobuf's own limit

}  // namespace mgs::limits
