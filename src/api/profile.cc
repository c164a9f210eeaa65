// `profile` and `plan`, which both count at several widths in one pass.
#include "api/call.h"
#include "numerics/long_operands.h"
#include "numerics/settings.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "study/probes/error_sources.h"
#include "study/probes/saved_layers.h"
#include "study/workload/unused_flags.h"
#include "tasks/task_choice.h"

namespace mgs {
namespace {

// In order, each once.
std::vector<int> CheckedWidths(Numerics numerics, std::vector<int> widths) {
  Resolve(numerics);
  for (const int width : widths) {
    numerics.acc_bits = width;
    Resolve(numerics);
  }
  std::ranges::sort(widths);
  widths.erase(std::unique(widths.begin(), widths.end()), widths.end());
  return widths;
}

// A calibrated network, and the widths to count at.
class Profiling {
 public:
  Profiling(Call& call, const Model& model, const Inputs& inputs, const Numerics& numerics,
            ProfileJob job)
      : call_(call),
        numerics_(numerics),
        job_(std::move(job)),
        rules_(call.LoadRules()),
        workload_(model, inputs, call.options()),
        probe_(workload_) {
    call.ReadsAllOf(workload_);
  }

  const Workload& workload() const { return workload_; }
  const LayerRules& rules() const { return rules_; }

  void TryAllUsefulWidths() {
    constexpr int kWidestForShortOperands = 20;
    const std::vector<LayerSetup> setups = rules_.SetUp(workload_.network(), numerics_);
    const int widest = std::ranges::any_of(setups, HasLongOperands, &LayerSetup::numerics)
                           ? kWideBits
                           : kWidestForShortOperands;
    for (int bits = kMinIntAccBits; bits <= widest; ++bits) job_.widths.push_back(bits);
  }

  std::vector<size_t> LayersNamed(const std::vector<std::string>& names) const {
    return LayersToSave(workload_.network(), rules_.SetUp(workload_.network(), numerics_), names);
  }
  // Once it has run.
  const Emulation& emulation() const { return emulation_.value(); }

  ProfileData Run(Dataset data) {
    call_.monitor().on_status("Calibrating");
    if (!emulation_) {
      emulation_ = workload_.Emulate(rules_.SetUp(workload_.network(), numerics_));
      WarnOfUnusedFlags({&numerics_, 1}, emulation().setups(), call_.options());
      workload_.energy_model().CheckUnitIsUsed(emulation().setups());
      WarnOfErrorSources(workload_, emulation());
      call_.Runs(emulation().setups());
    }
    call_.monitor().on_status("Running");
    return MakeProfile(workload_, probe_, std::move(data), emulation(), job_);
  }

  Json Document(const ProfileData& profile) const {
    Json flags = NumericsJson(AsItRuns(workload_.network(), numerics_, emulation().setups()));
    if (!job_.widths.empty()) flags["acc_bits"] = job_.widths;
    Json document = call_.Document(workload_, flags, rules_);
    document.update(ProfileJson(workload_, profile));
    document["at_chance"] = profile.evaluation.is_at_chance;
    document["stored_layers"] = StoredLayersJson(workload_.network(), emulation());
    return document;
  }

  std::string Heading(const ProfileData& profile) const {
    const Network& network = workload_.network();
    return fmt::format("{}{}{}\n\n", QuantizationNote(workload_, emulation().setups()),
                       StoredLayersNote(StoredLayersJson(network, emulation()), network),
                       DescribeSamples(workload_, profile.evaluation));
  }

  void Fill(const ProfileData& profile, ProfileReport& report) const {
    const WidthChoice choice(profile, profile.objective);
    const WidthProfile& single = profile.widths[choice.single];
    report.images = profile.evaluation;
    report.outcome = OutcomeOf(CommonestNumerics(single.setups),
                               profile.evaluation.results[0].metrics, single.total, single.energy);
    for (size_t index = 0; index < single.setups.size(); ++index) {
      if (!single.setups[index].emulated) continue;
      ProfileReport::Layer& layer = report.layers.emplace_back();
      layer.name = workload_.network().layers()[index].node->name;
      for (const WidthProfile& width : profile.widths) {
        layer.widths.push_back({width.setups[index].numerics.acc_bits, width.layers[index].counts,
                                AvgBits(width.layers[index]), width.energies[index]});
      }
      layer.best_acc_bits = layer.widths[choice.per_layer[index]].acc_bits;
      const int needed = profile.layers.empty() ? 0 : profile.layers[index].sum_bits.NeededBits();
      if (needed != 0) layer.needed_bits = needed;
      if (!profile.layers.empty()) layer.error = profile.layers[index].error.InDecibels();
    }
  }

 private:
  Call& call_;
  const Numerics numerics_;
  ProfileJob job_;
  const LayerRules rules_;
  Workload workload_;
  const Probe probe_;
  std::optional<Emulation> emulation_;
};

}  // namespace

ProfileReport Profile(const Model& model, const Inputs& inputs, const Numerics& asked,
                      const Options& options, const ProfileOptions& profile) {
  Call call("profile", {.numerics = asked, .options = options, .profile = profile});
  const Numerics& numerics = call.request().numerics;
  ProfileJob job{.widths = CheckedWidths(numerics, profile.acc_bits),
                 .error_limit = profile.error_limit};
  // A single width acts as it does in `run`, where a config overrides it.
  Numerics base = numerics;
  if (job.widths.size() == 1) base.acc_bits = std::exchange(job.widths, {})[0];
  call.OpenFiles(model, inputs);
  OutputFile* saved = call.Open("--save", profile.save, OutputKind::kSavedLayers);
  if (call.is_root() && saved == nullptr &&
      (!profile.layers.empty() || profile.save_limit != ProfileOptions().save_limit)) {
    FailUsage("{}: it goes with --save", profile.layers.empty() ? "--save-limit" : "--layer");
  }
  Profiling profiling(call, model, inputs, base, job);
  const Workload& workload = profiling.workload();
  std::vector<size_t> layers_to_save;
  std::vector<Feed> samples_to_save;
  if (saved != nullptr) {
    layers_to_save = profiling.LayersNamed(profile.layers);
    samples_to_save = workload.LoadFew(profile.save_limit, false).feeds;
  }
  const ProfileData found = profiling.Run(workload.OpenInputs());
  if (!call.is_root()) return {};
  if (saved != nullptr) {
    call.monitor().on_status("Saving the layers");
    SaveLayers(workload, profiling.emulation(), layers_to_save, samples_to_save, *saved);
  }

  ProfileReport report;
  profiling.Fill(found, report);
  const Json document = profiling.Document(found);
  const std::string table = ProfileText(document, found.evaluation.results[0].metrics);
  call.Finish(report, {document, profiling.Heading(found) + table, ProfileCsv});
  return report;
}

PlanReport Plan(const Model& model, const Inputs& inputs, const Numerics& asked,
                const Options& options, const PlanOptions& plan) {
  Call call("plan", {.numerics = asked, .options = options, .plan = plan});
  const Numerics& numerics = call.request().numerics;
  if (!IsMgs(numerics))
    FailUsage("--acc, --format: plan is for mgs, whose accuracy does not depend on the width");
  ProfileJob job{.widths = CheckedWidths(numerics, plan.acc_bits),
                 .counts_only = true,
                 .objective = plan.objective};
  const Inputs others = plan.check ? Inputs{*plan.check} : Inputs();
  call.Reads(others);
  call.OpenFiles(model, inputs);
  OutputFile* plan_file = call.Open("--out", plan.out, OutputKind::kJson);
  Profiling profiling(call, model, inputs, numerics, job);
  if (plan.acc_bits.empty()) profiling.TryAllUsefulWidths();
  const Workload& workload = profiling.workload();
  const InputList other_list(others, SampleFormLike(workload.inputs()));
  std::optional<Dataset> unseen;
  if (plan.check) unseen = workload.Open(other_list);
  const ProfileData found = profiling.Run(workload.OpenInputs());
  const ProfileData checked = unseen ? profiling.Run(std::move(*unseen)) : ProfileData();
  if (!call.is_root()) return {};

  PlanReport report;
  profiling.Fill(found, report);
  const WidthChoice choice(found, plan.objective);
  report.config_json =
      PlanFile(workload.network(), numerics, profiling.rules(), choice.Apply(found).setups);
  if (plan_file != nullptr) plan_file->Write(report.config_json);
  Json document = profiling.Document(found);
  document["check"] = plan.check ? GainJson(checked, choice) : Json();
  call.Finish(report,
              {document, profiling.Heading(found) + PlanText(document), CsvOfList("layers")});
  return report;
}

}  // namespace mgs
