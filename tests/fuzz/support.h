#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>
#include <string>
#include <string_view>

#include "data/sources/source.h"
#include "util/fail.h"

namespace mgs {

// A refusal is the right answer to most inputs.
template <typename Work>
void AllowingRefusal(Work work) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
}

// The path of a file in memory, until the next call.
inline std::string AsFile(std::string_view bytes) {
  static const int file = memfd_create("fuzz", 0);
  if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) != std::ssize(bytes)) {
    std::abort();
  }
  return fmt::format("/proc/self/fd/{}", file);
}

inline void ReadFirstSamples(Source& source) {
  source.ClassNames();
  for (size_t i = 0; i < std::min<size_t>(source.size(), 4); ++i) {
    source.ClassOf(i);
    source.Read(i);
  }
}

}  // namespace mgs
