#include "api/comparisons.h"

#include <algorithm>

#include "numerics/settings.h"
#include "settings/written_config.h"
#include "util/text.h"

namespace mgs {
namespace {

Accumulator PolicyToCompare(const std::string& name) {
  std::vector<std::string> policies;
  for (const auto& [policy, own] : Names(Accumulator())) {
    if (own == name) return policy;
    policies.emplace_back(own);
  }
  std::vector<std::string> chips;
  for (const Chip& chip : Chips()) chips.emplace_back(chip.name);
  FailUsage("--compare (besides fp32): '{}' is not one of {}, nor of the chips {}", name,
            Listed(policies), Listed(chips));
}

std::string FileOf(const Chip& chip) { return fmt::format("{}.json", chip.name); }

}  // namespace

std::vector<Compared> NumericsToCompare(const Numerics& first, const RunOptions& run) {
  if (run.timing && !run.compare.empty())
    FailUsage("--timing: it times one set of numerics, so it does not go with --compare");
  std::vector<Compared> all = {{first}};
  for (const std::string& name : run.compare) {
    Compared compared{first, FindChip(name)};
    Numerics& numerics = compared.numerics;
    if (name == NameOf(Format::kFp32)) {
      numerics = {.format = Format::kFp32};
    } else if (!IsEmulated(numerics)) {
      FailUsage("--compare: fp32 has no accumulator to change; pass --compare fp32 instead");
    } else if (compared.chip == nullptr) {
      numerics.acc = PolicyToCompare(name);
      for (const NumericsField& field : NumericsFields()) {
        const bool is_possible =
            field.name != "sum_format" || field.allows(numerics, field.Of(numerics));
        if (field.tied_to == NumericsField::TiedTo::kPolicy &&
            !(field.applies(numerics) && is_possible))
          field.access.set(numerics, field.default_value());
      }
      if (!ChoosesRounding(numerics)) numerics.rounding = Rounding::kNearest;
      DropNeedlessOrder(numerics);
    }
    all.push_back(compared);
  }
  for (const Compared& each : all) Resolve(each.numerics);
  return all;
}

CureFolder::CureFolder(const Call& call, std::span<const Compared> compared)
    : path_(call.request().run.cures) {
  const RunOptions& run = call.request().run;
  if (path_.empty() && run.force) FailUsage("--force: it goes with --cures");
  if (path_.empty()) return;
  if (std::ranges::none_of(compared, &Compared::chip))
    FailUsage("--cures: it needs a chip in --compare, such as {}", Chips().front().name);
  if (!call.is_root()) return;
  FolderForm form;
  for (const Chip& chip : Chips()) form.optional.push_back(FileOf(chip));
  const OutputPaths& files = call.options().files;
  folder_.emplace(path_, std::vector{form}, run.force)
      .RefuseOthers({files.json, files.csv, files.html, run.output, call.options().config.path},
                    "--cures");
}

std::string CureFolder::Write(const Network& network, std::span<const Variant> variants) {
  std::map<std::string, std::string> configs;
  for (const Variant& variant : variants) {
    if (variant.diagnosis && variant.diagnosis->cure)
      configs[FileOf(*variant.chip)] = ConfigText(network, variant.diagnosis->cure->setups);
  }
  if (configs.empty()) return "";
  if (!folder_) return "--cures DIR writes each cure as a config.\n";
  std::vector<std::string> paths;
  for (const auto& [name, text] : configs) {
    folder_->File(name).Write(text);
    paths.push_back(Printable((std::filesystem::path(path_) / name).string()));
  }
  return fmt::format("Wrote {}, for --config.\n", Listed(paths));
}

void CureFolder::Commit() {
  if (folder_) folder_->Commit();
}

}  // namespace mgs
