// What every public call does around its own work.
#pragma once

#include <set>
#include <span>
#include <string>
#include <vector>

#include "api/output_files.h"
#include "api/report_content.h"
#include "mgs/settings.h"
#include "settings/layer_rules.h"
#include "study/workload/workload.h"

namespace mgs {

// A call checks its settings, opens its files, does its work and finishes its report, in that
// order. Ranks other than the root have no files, and are silent.
class Call {
 public:
  // Checks the settings that the table has for `command`. A call that is part of an `outer` one
  // has no files of its own, and keeps that one's from replacing what it reads.
  Call(const char* command, Request request, Call* outer = nullptr);
  Call(const Call&) = delete;  // its monitor points to it
  Call& operator=(const Call&) = delete;

  const Request& request() const { return request_; }
  // Every callback of their monitor is set.
  const Options& options() const { return request_.options; }
  const Monitor& monitor() const { return options().monitor; }
  bool is_root() const { return options().ranks->is_root(); }

  // What the call reads, beside what its options name.
  void Reads(const std::string& path) {
    (outer_ != nullptr ? outer_->files_ : files_).Protect(path);
  }
  void Reads(const Inputs& inputs);
  // The files that the model and the inputs have led to.
  void ReadsAllOf(const Workload& workload);
  // Opens --json, --csv and --html, none of which may replace what the call reads.
  void OpenFiles();
  void OpenFiles(const Model& model, const Inputs& inputs);
  // Any other output. Null if the path is empty.
  OutputFile* Open(std::string_view flag, const std::string& path, OutputKind kind);
  // For a call that writes these as it goes. Finish() then leaves them alone.
  OutputFile* TakeJsonFile() { return std::exchange(json_, nullptr); }
  OutputFile* TakeCsvFile() { return std::exchange(csv_, nullptr); }
  OutputFile* TakeHtmlFile() { return std::exchange(html_, nullptr); }

  LayerRules LoadRules() const;

  // Numerics that the call runs. Its document and its text then give any doubt about a preset.
  void Runs(const Numerics& numerics);
  // The same for layers, with a warning for those that the back end leaves to the CPU.
  void Runs(std::span<const LayerSetup> setups);
  // Another sentence of that kind, unless it is empty.
  void Doubts(const std::string& doubt);

  // With the settings; `first_settings` are those that are not in the table, or not as they ran.
  Json Document(Json first_settings) const;
  Json Document(const Workload& workload, const Json& numerics, const LayerRules& rules) const;

  // Gives the report its content and warnings, and writes the files, but does not yet put them in
  // place.
  void Stage(Report& report, Report::Content content);
  void Commit() { files_.Commit(); }
  void Finish(Report& report, Report::Content content);

 private:
  // Reads(), for a file that the journal may not be either.
  void ReadsInput(const std::string& path);
  Json WithDoubts(Json document) const;

  const char* const command_;
  Call* const outer_;
  Request request_;
  std::vector<std::string> warnings_;
  std::set<std::string> preset_doubts_;
  OutputFiles files_;
  OutputFile* json_ = nullptr;
  OutputFile* csv_ = nullptr;
  OutputFile* html_ = nullptr;
};

// If their preset has not been checked against a GPU at all.
void WarnOfUncheckedPreset(const Numerics& numerics, const Monitor& monitor);

// If the back end that was asked for leaves them to the CPU.
void WarnOfFallback(const Numerics& numerics, const Options& options);

std::map<std::string, double> MetricsByName(const Metrics& metrics);
Outcome OutcomeOf(const Numerics& resolved, const Metrics& metrics, const Totals& totals,
                  const std::optional<Energy>& energy);

}  // namespace mgs
