// What holds other things: zip and tar files with the data sets in them, and pickles.
#include "data/files/file_tree.h"
#include "data/sources/array_sources.h"
#include "data/sources/source.h"
#include "support.h"

namespace mgs {
namespace {

void OpenEveryWay(const std::string& bytes) {
  // It is its own neighbour, so that it is read as a list of class names too.
  const DataFile alone{"batch", std::make_shared<BytesInMemory>(bytes)};
  const DataFile file{alone.name, alone.bytes,
                      [&](const std::string&) { return std::optional(alone); }};
  const Classes classes({}, 3, 0);
  AllowingRefusal([&] { ReadFirstSamples(*OpenCifarPickle(file, {&classes})); });
  AllowingRefusal([&] {
    if (LooksLikeArchive(file)) ReadFirstSamples(*OpenTree(OpenArchive(AsFile(bytes)), {&classes}));
  });
}

}  // namespace
}  // namespace mgs

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  mgs::OpenEveryWay({data, data + size});
  return 0;
}
