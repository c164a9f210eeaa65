#include "api/call.h"

#include "backends/choice.h"
#include "calibrations/kept_calibration.h"
#include "numerics/settings.h"
#include "report/study_report.h"
#include "settings/request.h"
#include "settings/stored_settings.h"
#include "study/workload/rank_agreement.h"

namespace mgs {

Call::Call(const char* command, Request request, Call* outer)
    : command_(command), outer_(outer), request_(std::move(request)) {
  CheckSettings(SettingsOf(command), request_);
  if (options().ranks == nullptr) request_.options.ranks = &Ranks::Alone();
  if (options().ranks->size() > 1) {
    RequireSameOnRanks(*options().ranks, "flags",
                       command + SettingsThatRanksShare(SettingsOf(command), request_));
  }
  TakeStoredSettings(command, request_);
  Reads(options().calibration.inputs);
  ReadsInput(options().scoring.reference);
  KeepCalibrationFile(request_.options);
  Monitor& monitor = request_.options.monitor;
  if (!is_root()) monitor = {};
  monitor.on_warning = [this, given = monitor.on_warning](const std::string& message) {
    warnings_.push_back(message);
    if (given) given(message);
  };
  if (!monitor.on_status) monitor.on_status = [](std::string_view) {};
  if (!monitor.on_progress) monitor.on_progress = [](size_t, size_t) {};
  if (!monitor.on_text) monitor.on_text = [](std::string_view) {};
}

void Call::Reads(const Inputs& inputs) {
  for (const Input& input : inputs) ReadsInput(input.name);
}

void Call::ReadsInput(const std::string& path) {
  for (const std::string* journal : {&request_.sweep.journal, &request_.recommend.journal}) {
    if (!journal->empty() && IsSameFile(*journal, path))
      FailUsage("--journal: '{}' is an input; name another file", *journal);
  }
  Reads(path);
}

void Call::OpenFiles() {
  for (const std::string& path :
       {options().data.classes, options().data.labels, options().config.path,
        options().images.preset, options().energy.table, options().energy.array,
        request_.recommend.workloads}) {
    ReadsInput(path);
  }
  json_ = Open("--json", options().files.json, OutputKind::kJson);
  csv_ = Open("--csv", options().files.csv, OutputKind::kCsv);
  html_ = Open("--html", options().files.html, OutputKind::kHtml);
}

void Call::OpenFiles(const Model& model, const Inputs& inputs) {
  ReadsInput(model.name());
  Reads(inputs);
  OpenFiles();
}

void Call::ReadsAllOf(const Workload& workload) {
  for (const std::string& path : workload.model().DataFiles()) ReadsInput(path);
  for (const std::string& path : workload.inputs().FilesBeside()) ReadsInput(path);
  if (const ReferenceModel* other = workload.reference_model()) {
    for (const std::string& path : other->model().DataFiles()) ReadsInput(path);
  }
}

OutputFile* Call::Open(std::string_view flag, const std::string& path, OutputKind kind) {
  return is_root() ? files_.Open(flag, path, kind) : nullptr;
}

LayerRules Call::LoadRules() const {
  LayerRules rules = LayerRules::Load(options().config);
  RequireSameOnRanks(*options().ranks, "config", rules.text());
  return request_.run.design.empty() ? rules : rules.ForAnyModel();
}

void Call::Runs(const Numerics& numerics) {
  const std::string doubt = DoubtAboutPreset(numerics);
  if (!doubt.empty() && preset_doubts_.insert(doubt).second)
    WarnOfUncheckedPreset(numerics, monitor());
}

void Call::Doubts(const std::string& doubt) {
  if (!doubt.empty()) preset_doubts_.insert(doubt);
}

void Call::Runs(std::span<const LayerSetup> setups) {
  for (const LayerSetup& setup : setups) Runs(setup.numerics);
  for (const std::string& warning : CpuFallbackWarnings(options().execution.backend, setups)) {
    if (std::ranges::count(warnings_, warning) == 0) monitor().on_warning(warning);
  }
}

void WarnOfFallback(const Numerics& numerics, const Options& options) {
  if (const auto warning = CpuFallbackWarning(options.execution.backend, numerics))
    options.monitor.on_warning(*warning);
}

Json Call::WithDoubts(Json document) const {
  if (!preset_doubts_.empty()) document["preset_doubts"] = preset_doubts_;
  return document;
}

Json Call::Document(Json first_settings) const {
  return WithDoubts(NewDocument(command_, request_, std::move(first_settings)));
}

Json Call::Document(const Workload& workload, const Json& numerics, const LayerRules& rules) const {
  return WithDoubts(StudyDocument(command_, request_, workload, numerics, rules));
}

void Call::Stage(Report& report, Report::Content content) {
  for (const std::string& doubt : preset_doubts_) content.text += doubt + ".\n";
  report.content = std::make_shared<const Report::Content>(std::move(content));
  report.warnings = warnings_;
  if (json_ != nullptr) json_->Write(report.JsonText());
  if (csv_ != nullptr) csv_->Write(report.Csv());
  if (html_ != nullptr) html_->Write(report.Html());
  files_.Stage();
}

void Call::Finish(Report& report, Report::Content content) {
  Stage(report, std::move(content));
  Commit();
}

void WarnOfUncheckedPreset(const Numerics& numerics, const Monitor& monitor) {
  const std::optional<BlockRule> rule = BlockRuleOf(numerics);
  if (rule && rule->is_unchecked) monitor.on_warning(DoubtAboutPreset(numerics));
}

Outcome OutcomeOf(const Numerics& resolved, const Metrics& metrics, const Totals& totals,
                  const std::optional<Energy>& energy) {
  return {resolved, MetricsByName(metrics), totals.counts, AvgBits(totals), energy};
}

std::map<std::string, double> MetricsByName(const Metrics& metrics) {
  std::map<std::string, double> named;
  for (const Metric& metric : metrics) {
    if (metric.value) named[metric.key] = *metric.value;
    if (!metric.interval || !metric.lists_interval) continue;
    named[metric.key + std::string("_lower")] = metric.interval->front();
    named[metric.key + std::string("_upper")] = metric.interval->back();
  }
  return named;
}

}  // namespace mgs
