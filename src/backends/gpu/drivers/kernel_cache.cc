#include "backends/gpu/drivers/kernel_cache.h"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "util/digest.h"
#include "util/fail.h"
#include "util/output_file.h"

namespace mgs::gpu {
namespace {

// Empty if there is no home.
std::filesystem::path KernelFolder() {
  const char* caches = std::getenv("XDG_CACHE_HOME");
  const char* home = std::getenv("HOME");
  if (caches != nullptr && *caches == '/')
    return std::filesystem::path(caches) / "mgs-infer/kernels";
  return home != nullptr && *home == '/' ? std::filesystem::path(home) / ".cache/mgs-infer/kernels"
                                         : "";
}

// The whole recipe is in it, since two may have one checksum.
std::string CacheEntry(const std::string& recipe, std::string_view code) {
  return fmt::format("{}{}{}", recipe, Digest().Add(code).Hex(), code);
}

}  // namespace

std::string CachedKernel(const std::string& recipe, const std::function<std::string()>& compile) {
  const std::filesystem::path folder = KernelFolder();
  if (folder.empty()) return compile();
  const std::filesystem::path path = folder / Digest().Add(recipe).Hex();
  std::error_code error;
  if (std::filesystem::is_regular_file(path, error)) {
    std::ifstream file(path, std::ios::binary);
    const std::string kept(std::istreambuf_iterator<char>(file), {});
    std::string code = kept.substr(std::min(CacheEntry(recipe, "").size(), kept.size()));
    if (kept == CacheEntry(recipe, code)) return code;
  }
  std::string code = compile();
  std::filesystem::create_directories(folder, error);
  const std::filesystem::path staged = StagingPathFor(path);
  std::ofstream(staged, std::ios::binary) << CacheEntry(recipe, code);
  std::filesystem::rename(staged, path, error);
  if (error) std::filesystem::remove(staged, error);
  return code;
}

}  // namespace mgs::gpu
