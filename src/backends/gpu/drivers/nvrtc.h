// NVIDIA's compiler for use at run time. It needs no GPU.
#pragma once

#include <optional>

#include "backends/gpu/drivers/driver.h"

namespace mgs::gpu {

class Nvrtc {
 public:
  struct Compiled {
    std::string code;  // for the GPU
    std::string log;
  };

  // The newest that a driver for CUDA `major` can serve: on the system's paths, in a toolkit, or
  // in NVIDIA's wheels. The variable MGS_NVRTC may name its file instead.
  static std::optional<Nvrtc> Find(int major);

  std::string version() const;
  Compiled Compile(const KernelText& text, int sm, std::vector<std::string> options = {}) const;
  // The code, which it keeps on disk for the next process.
  std::string CompileOnce(const KernelText& text, int sm) const;

 private:
  static std::optional<Nvrtc> Load(const std::string& path);

  int (*version_)(int*, int*) = nullptr;
  int (*create_)(void**, const char*, const char*, int, const char* const*,
                 const char* const*) = nullptr;
  int (*destroy_)(void**) = nullptr;
  int (*compile_)(void*, int, const char* const*) = nullptr;
  int (*log_size_)(void*, size_t*) = nullptr;
  int (*log_)(void*, char*) = nullptr;
  int (*code_size_)(void*, size_t*) = nullptr;
  int (*code_)(void*, char*) = nullptr;
};

}  // namespace mgs::gpu
