#include "util/buffer.h"

#include <sys/mman.h>

#ifdef __GLIBC__
#include <malloc.h>
#include <cstring>
#endif

namespace mgs {
namespace {

// Large pages are faster to fault in, and faster to stride through. It is only advice.
void AskForLargePages([[maybe_unused]] void* start, [[maybe_unused]] size_t size) {
#ifdef MADV_HUGEPAGE
  constexpr size_t kLargePage = size_t{1} << 21;
  if (std::align(kLargePage, kLargePage, start, size) != nullptr)
    madvise(start, size / kLargePage * kLargePage, MADV_HUGEPAGE);
#endif
}

}  // namespace

// Aligned by hand, because glibc does not reuse the gaps that its own aligned allocations leave.
void Buffer::Allocate(size_t size) {
  constexpr size_t kAlignment = 64;
  *this = Buffer();
  size_t room = size + kSlackBytes + kAlignment;
  bytes_.reset(::operator new(room));
  aligned_ = bytes_.get();
  std::align(kAlignment, size + kSlackBytes, aligned_, room);
  AskForLargePages(aligned_, size);
  std::memset(As<char>() + size, 0, kSlackBytes);
  capacity_ = size;
}

void ReleaseFreedMemory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace mgs
