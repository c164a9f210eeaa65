#include "backends/gpu/drivers/cuda_api.h"

#include <optional>

#include "backends/gpu/drivers/driver.h"
#include "backends/gpu/drivers/shared_library.h"
#include "util/fail.h"

namespace mgs::gpu::cuda {
namespace {

std::optional<Api> LoadApi() {
  void* library = dlopen("libcuda.so.1", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return {};
  Api api{};
#define MGS_FIND(name, ...) \
  if (!FindFunction(library, #name, api.name)) return {};
  MGS_CUDA_FUNCTIONS(MGS_FIND)
#undef MGS_FIND
  return api;
}

}  // namespace

const Api* FindApi() {
  static const std::optional<Api> api = LoadApi();
  return api ? &*api : nullptr;
}

void Check(Status status, std::string_view doing) {
  if (status == 0) return;
  const char* meaning = nullptr;
  Cu().cuGetErrorString(status, &meaning);
  const std::string message = fmt::format("CUDA failed to {}: {} (error {})", doing,
                                          meaning != nullptr ? meaning : "unknown", status);
  if (status == kOutOfMemory) throw OutOfMemory(message);
  throw Error(message);
}

}  // namespace mgs::gpu::cuda
