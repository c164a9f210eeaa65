#include "backends/gpu/drivers/nvrtc.h"

#include <glob.h>

#include <cstdlib>
#include <filesystem>

#include "backends/gpu/drivers/kernel_cache.h"
#include "backends/gpu/drivers/shared_library.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs::gpu {
namespace {

// The paths under `folder` that match a pattern of the shell.
std::vector<std::string> PathsUnder(const std::filesystem::path& folder, std::string_view pattern) {
  std::string whole;
  for (const char letter : folder.string()) {
    if (std::string_view("*?[\\").find(letter) != std::string_view::npos) whole += '\\';
    whole += letter;
  }
  glob_t found{};
  glob(fmt::format("{}/{}", whole, pattern).c_str(), 0, nullptr, &found);
  std::vector<std::string> paths(found.gl_pathv, found.gl_pathv + found.gl_pathc);
  globfree(&found);
  return paths;
}

std::vector<std::string> PlacesOfNvrtc(int major) {
  const std::string name = major == 11 ? "libnvrtc.so.11.2" : fmt::format("libnvrtc.so.{}", major);
  std::vector<std::string> places = {name};
  const auto look_in = [&](const std::filesystem::path& folder, std::string_view pattern) {
    for (const std::string& path : PathsUnder(folder, fmt::format("{}/{}", pattern, name)))
      places.push_back(path);
  };
  // If this code is in our wheel, NVIDIA's lie beside it.
  Dl_info own{};
  if (dladdr(reinterpret_cast<void*>(&PlacesOfNvrtc), &own) != 0 && own.dli_fname != nullptr)
    look_in(std::filesystem::path(own.dli_fname).parent_path() / "..", "nvidia/*/lib");
  for (const char* variable : {"VIRTUAL_ENV", "CONDA_PREFIX", "CUDA_HOME", "CUDA_PATH"}) {
    const char* folder = std::getenv(variable);
    if (folder == nullptr) continue;
    look_in(folder, "lib*");
    look_in(folder, "lib/python*/site-packages/nvidia/*/lib");
  }
  look_in("/usr/local", "cuda*/lib64");
  return places;
}

// Without these options, the floats would not be the CPU's.
std::vector<std::string> OptionsFor(const KernelText& text, int sm) {
  std::vector<std::string> options = {fmt::format("--gpu-architecture=sm_{}", sm),
                                      "--fmad=false",
                                      "--ftz=false",
                                      "--prec-div=true",
                                      "--prec-sqrt=true",
                                      "-w"};
  for (const std::string& definition : text.definitions) options.push_back("-D" + definition);
  return options;
}

}  // namespace

std::optional<Nvrtc> Nvrtc::Load(const std::string& path) {
  // It looks for this helper on the system's paths only, and a wheel is on none.
  if (const std::filesystem::path folder = std::filesystem::path(path).parent_path();
      !folder.empty()) {
    for (const std::string& helper : PathsUnder(folder, "libnvrtc-builtins.so.*"))
      dlopen(helper.c_str(), RTLD_NOW | RTLD_LOCAL);
  }
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  Nvrtc found;
  const bool is_whole = library != nullptr &&
                        FindFunction(library, "nvrtcVersion", found.version_) &&
                        FindFunction(library, "nvrtcCreateProgram", found.create_) &&
                        FindFunction(library, "nvrtcDestroyProgram", found.destroy_) &&
                        FindFunction(library, "nvrtcCompileProgram", found.compile_) &&
                        FindFunction(library, "nvrtcGetProgramLogSize", found.log_size_) &&
                        FindFunction(library, "nvrtcGetProgramLog", found.log_) &&
                        FindFunction(library, "nvrtcGetCUBINSize", found.code_size_) &&
                        FindFunction(library, "nvrtcGetCUBIN", found.code_);
  return is_whole ? std::optional(found) : std::nullopt;
}

std::optional<Nvrtc> Nvrtc::Find(int major) {
  constexpr int kOldestMajor = 11;
  if (const char* named = std::getenv("MGS_NVRTC")) return Load(named);
  for (; major >= kOldestMajor; --major) {
    for (const std::string& place : PlacesOfNvrtc(major)) {
      if (std::optional<Nvrtc> found = Load(place)) return found;
    }
  }
  return {};
}

std::string Nvrtc::version() const {
  int major = 0;
  int minor = 0;
  version_(&major, &minor);
  return fmt::format("{}.{}", major, minor);
}

Nvrtc::Compiled Nvrtc::Compile(const KernelText& text, int sm,
                               std::vector<std::string> options) const {
  for (std::string& option : OptionsFor(text, sm)) options.push_back(std::move(option));
  std::vector<const char*> pointers;
  pointers.reserve(options.size());
  for (const std::string& option : options) pointers.push_back(option.c_str());
  void* program = nullptr;
  int status = create_(&program, text.source.c_str(), text.name.c_str(), 0, nullptr, nullptr);
  Compiled compiled;
  if (status == 0) {
    const auto read = [&](int (*size_of)(void*, size_t*), int (*copy)(void*, char*)) {
      size_t size = 0;
      std::string bytes(size_of(program, &size) == 0 ? size : 0, '\0');
      if (!bytes.empty()) copy(program, bytes.data());
      return bytes;
    };
    status = compile_(program, static_cast<int>(pointers.size()), pointers.data());
    compiled = {status == 0 ? read(code_size_, code_) : "", read(log_size_, log_)};
    std::erase(compiled.log, '\0');
    destroy_(&program);
  }
  constexpr size_t kMostLog = 600;
  if (compiled.code.empty()) {
    Fail(
        "NVRTC {} cannot build a kernel for sm_{} (error {}), so use a newer one, or another "
        "--backend; "
        "of {} it says: {}",
        version(), sm, status, text.name, Printable(compiled.log.substr(0, kMostLog)));
  }
  return compiled;
}

std::string Nvrtc::CompileOnce(const KernelText& text, int sm) const {
  std::string recipe = "NVRTC " + version();
  for (const std::string& option : OptionsFor(text, sm)) recipe += " " + option;
  return CachedKernel(recipe + "\n" + text.source, [&] { return Compile(text, sm).code; });
}

}  // namespace mgs::gpu
