#include "backends/gpu/drivers/opencl_api.h"

#include <optional>

#include "backends/gpu/drivers/driver.h"
#include "backends/gpu/drivers/shared_library.h"
#include "util/fail.h"

namespace mgs::gpu::opencl {
namespace {

std::optional<Api> LoadApi() {
  // Checkers and profilers, such as Oclgrind, put a library of their own into the process.
  const bool is_preloaded = dlsym(RTLD_DEFAULT, "clGetPlatformIDs") != nullptr;
  void* library = dlopen(is_preloaded ? nullptr : "libOpenCL.so.1", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return {};
  Api api{};
#define MGS_FIND(name) \
  if (!FindFunction(library, #name, api.name)) return {};
  MGS_OPENCL_FUNCTIONS(MGS_FIND)
#undef MGS_FIND
  return api;
}

}  // namespace

const Api* FindApi() {
  static const std::optional<Api> api = LoadApi();
  return api ? &*api : nullptr;
}

void Check(cl_int status, std::string_view doing) {
  if (status == CL_SUCCESS) return;
  if (status == CL_MEM_OBJECT_ALLOCATION_FAILURE || status == CL_OUT_OF_RESOURCES ||
      status == CL_OUT_OF_HOST_MEMORY) {
    throw OutOfMemory(fmt::format("OpenCL failed to {} (error {})", doing, status));
  }
  Fail("OpenCL failed to {} (error {})", doing, status);
}

}  // namespace mgs::gpu::opencl
