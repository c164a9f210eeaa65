#include "backends/gpu/device/kernel_files.h"

#include <algorithm>

#include "numerics/floats.h"
#include "util/fail.h"
#include "util/text.h"

namespace mgs::gpu {
namespace {

constexpr std::pair<std::string_view, std::string_view> kKernelFiles[] = {
#include "gpu_kernels.inc"
};

// Neither compiler can read our files, so this does the including.
std::string WithIncludes(std::string_view name) {
  constexpr std::string_view kInclude = "#include \"";
  const auto* file =
      std::ranges::find(kKernelFiles, name, [](const auto& each) { return each.first; });
  if (file == std::end(kKernelFiles)) Fail("there is no kernel file {}", name);
  std::string source;
  for (std::string_view line : SplitLines(file->second)) {
    if (line.starts_with(kInclude)) {
      line.remove_prefix(kInclude.size());
      source += WithIncludes(line.substr(0, line.find('"')));
    } else {
      (source += line) += '\n';
    }
  }
  return source;
}

}  // namespace

KernelVariant PlainVariant(std::string name, const Abilities& abilities, size_t share,
                           std::string_view definitions) {
  return {std::move(name), fmt::format("SHARE={} {}", share, definitions), abilities.group_items};
}

KernelText TextOf(const KernelVariant& variant, const Abilities& abilities) {
  const std::string name = "mgs_" + variant.name;
  std::vector<std::string> definitions = SplitFields(
      fmt::format("NAME={} ITEMS={} GROUPS_AT_ONCE={} SM={} TAG_BIAS={} MOST_OCTAVE={} {} {}", name,
                  variant.items, variant.groups_at_once, abilities.sm, kTagBias, kMostOctave,
                  abilities.is_cpu ? "IS_CPU=1" : "", variant.definitions),
      ' ');
  std::erase(definitions, "");
  return {name, WithIncludes(variant.name + ".cl"), definitions, variant.items};
}

std::vector<std::string> KernelNames() {
  std::vector<std::string> names;
  for (const auto& [name, text] : kKernelFiles) {
    if (text.find("#include \"prelude.cl\"") != std::string_view::npos)
      names.emplace_back(name.substr(0, name.find('.')));
  }
  return names;
}

}  // namespace mgs::gpu
