#include "backends/opencl/api.h"

#include <dlfcn.h>

#include <optional>

#include "util/fail.h"

namespace mgs::opencl {
namespace {

std::optional<Api> LoadApi() {
  // Checkers and profilers, such as Oclgrind, put a library of their own into the process.
  const bool is_preloaded = dlsym(RTLD_DEFAULT, "clGetPlatformIDs") != nullptr;
  void* library = dlopen(is_preloaded ? nullptr : "libOpenCL.so.1", RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return {};
  Api api{};
  bool is_whole = true;
  const auto find = [&]<typename Function>(Function& function, const char* name) {
    function = reinterpret_cast<Function>(dlsym(library, name));
    is_whole = is_whole && function != nullptr;
  };
#define MGS_FIND(name) find(api.name, #name);
  MGS_OPENCL_FUNCTIONS(MGS_FIND)
#undef MGS_FIND
  return is_whole ? std::optional(api) : std::nullopt;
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
    Fail(
        "OpenCL ran out of memory or resources, and failed to {} (error {}); each thread takes "
        "some, so try fewer --threads, or --backend cpu",
        doing, status);
  }
  Fail("OpenCL failed to {} (error {})", doing, status);
}

}  // namespace mgs::opencl
