#include "api/model_search.h"

#include "report/energy_report.h"
#include "report/hardware/design_files.h"
#include "report/hardware/stream_files.h"
#include "report/recommend/recommend_report.h"
#include "report/recommend/repeat_flags.h"
#include "settings/request.h"
#include "study/run/deployed_model.h"
#include "study/workload/verdicts.h"
#include "util/stop.h"
#include "util/text.h"

namespace mgs {
namespace {

Options OptionsOfSearch(const Call& call) {
  call.monitor().on_status("Loading the model");
  Options options = WithMetricOfLimit(call.options(), call.request().recommend.min_snr);
  // The first inputs may be unlike the rest, and would then be missing from the tests.
  if (options.calibration.inputs.empty()) options.calibration.from = CalibrateFrom::kRandom;
  options.named.erase("calib_method");  // here it names the methods to search
  return options;
}

}  // namespace

ModelSearch::ModelSearch(Call& call, const Model& model, const Inputs& inputs, bool writes_design)
    : call_(call),
      workload_(model, inputs, OptionsOfSearch(call)),
      choices_(call.request().recommend, workload_.energy_model()) {
  const RecommendOptions& recommend = call.request().recommend;
  const Network& network = workload_.network();
  call.ReadsAllOf(workload_);
  CheckedLimit(workload_, recommend.max_loss, recommend.min_snr);
  const LayerRules given = call.LoadRules();
  given.CheckOnlyOperands("`recommend` chooses how products are added");
  const LayerRules rules = given.With({});
  const std::vector<Arithmetic> quantizations = Quantizations(
      network, workload_.has_exact_reference() ? WithGivenOperands(recommend) : recommend,
      choices_.units, rules);
  const std::vector<LayerSetup> setups = quantizations.front().SetUp(network);
  if (writes_design) ChooseLayers(network, setups, {"*"}, {});  // so that it fails early
  if (choices_.has_array) workload_.energy_model().CheckUnitIsUsed(setups);
  call.Runs(setups);
  probe_.emplace(workload_);
  // Fitting would use up inputs that a model with scales by token has for its tests.
  const CalibrationOptions& calibration = workload_.options().calibration;
  const bool may_fit = (calibration.kept || !calibration.inputs.empty()) &&
                       !network.arrives_quantized() &&
                       std::ranges::count(recommend.weight_rounding, WeightRounding::kGptq) != 0;
  const bool calibrates = std::ranges::any_of(quantizations, [&](const Arithmetic& each) {
    return NeedsCalibration(each.SetUp(network)) ||
           (may_fit && HasIntegerOperands(each.numerics) && !workload_.has_exact_reference());
  });
  trials_.emplace(workload_, quantizations.back(), calibrates, recommend.journal,
                  IdentifyingSettings(SettingsOf("recommend"), call.request()));
  found_.emplace(Search(workload_, *probe_, *trials_, quantizations, choices_, recommend, rules));
}

EnergyModel ModelSearch::HardwareOf(const Candidate& candidate) const {
  EnergyModel model = workload_.energy_model();
  model.unit = candidate.unit;
  model.ports = candidate.built().ports();
  return model;
}

Emulation ModelSearch::EmulationOf(const Pick& pick) const {
  return trials().Emulate(
      {pick.candidate.numerics, pick.contender->arithmetic.method, pick.candidate.rules});
}

std::string ModelSearch::ModelOf(const Pick& pick) const {
  const Emulation emulation = EmulationOf(pick);
  if (!call_.is_root() || workload_.network().arrives_quantized()) return "";
  std::string problem = WhyNotWritable(workload_.network(), emulation.setups(), false);
  try {
    if (problem.empty()) return DeployedModel(workload_, emulation, false).bytes;
  } catch (const Error& error) {
    ThrowIfStopped();
    problem = error.what();  // The config still repeats it, so the search is not lost.
  }
  workload_.Warning(fmt::format("--out: the design has no {}: {}", kDesignModel, problem));
  return "";
}

DrawnStreams ModelSearch::StreamsOf(const Pick& pick) const {
  constexpr size_t kImagesWorth = 4;
  constexpr uint64_t kMacs = 200'000;
  return DrawStreams(workload_, EmulationOf(pick),
                     {.layers = {"*"}, .max_macs = kMacs, .proportional = true},
                     HardwareOf(pick.candidate), workload_.task().SamplesWorth(kImagesWorth));
}

std::vector<std::string> ModelSearch::FlagsOf(const Pick& pick) const {
  return mgs::FlagsOf(workload_, call_.request(), *pick.contender, pick.candidate);
}

Json ModelSearch::Document() const {
  Json document = call_.Document(workload_, Json::object(), {});
  document.update(RecommendJson(workload_, call_.request(), found()));
  document["energy_basis"] = EnergyBasisJson(workload_, probe().size());
  document["verdict_lines"] = VerdictLines(document);
  document["work"] = {{"passes", trials().passes()}};
  return document;
}

void ModelSearch::RemoveTemporaryJournal() const {
  std::error_code ignored;
  std::filesystem::remove(trials().temporary_journal(), ignored);
}

DesignFolder::DesignFolder(const Call& call) : call_(call), path_(call.request().recommend.out) {
  const RecommendOptions& recommend = call.request().recommend;
  const OutputPaths& others = call.options().files;
  if (recommend.journal == "-") FailUsage("--journal: it needs a file");
  if (path_ == "-") FailUsage("--out: it names a folder");
  if (!path_.empty() && call.is_root()) {
    folder_.emplace(path_, DesignForms(), recommend.force);
    folder_->RefuseOthers({others.json, others.csv, others.html, recommend.journal});
  }
  is_wanted_ = !call.options().ranks->FromRoot(path_).empty();
}

std::string DesignFolder::Note(bool has_design) const {
  if (folder_ && has_design) return fmt::format("The design is in {}.\n", Printable(path_));
  if (folder_ && !folder_->replaces_files())
    call_.monitor().on_warning("--out: there is no design to write");
  return "";
}

void DesignFolder::Write(const ModelSearch& search, const Candidate& candidate,
                         const DrawnStreams& streams, const Report& report) {
  const EnergyModel hardware = search.HardwareOf(candidate);
  const Json manifest =
      WriteStreams(streams, hardware, search.call().Document(search.workload(), Json::object(), {}),
                   files(), kDesignStreams);
  WriteDesign(candidate, hardware, streams, manifest, files());
  const std::array contents = {report.Text(), report.JsonText(), report.Html()};
  for (size_t i = 0; i < contents.size(); ++i) files().File(kDesignReports[i]).Write(contents[i]);
  files().Commit();
}

void DesignFolder::FailIfStale(const std::string& verdict) const {
  if (folder_ && folder_->replaces_files())
    Fail("{} still holds the earlier design, which this search does not support. {}", path_,
         verdict);
}

}  // namespace mgs
