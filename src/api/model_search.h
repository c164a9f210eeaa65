// What `recommend` does for each model, and with the folder of its design.
#pragma once

#include "api/call.h"
#include "study/probes/streams.h"
#include "study/recommend/recommend.h"
#include "util/output_folder.h"

namespace mgs {

// All ranks construct it together, which runs the search.
class ModelSearch {
 public:
  ModelSearch(Call& call, const Model& model, const Inputs& inputs, bool writes_design);
  ModelSearch(const ModelSearch&) = delete;  // its members point to each other
  ModelSearch& operator=(const ModelSearch&) = delete;

  const Call& call() const { return call_; }
  const Workload& workload() const { return workload_; }
  const HardwareChoices& choices() const { return choices_; }
  const Probe& probe() const { return probe_.value(); }
  const Trials& trials() const { return trials_.value(); }
  const Recommendation& found() const { return found_.value(); }

  // The workload's, with the candidate's unit and ports.
  EnergyModel HardwareOf(const Candidate& candidate) const;
  // All ranks call these two together. The model's bytes are empty where there is none to write.
  DrawnStreams StreamsOf(const Pick& pick) const;
  std::string ModelOf(const Pick& pick) const;
  std::vector<std::string> FlagsOf(const Pick& pick) const;
  Json Document() const;
  void RemoveTemporaryJournal() const;

 private:
  Emulation EmulationOf(const Pick& pick) const;

  Call& call_;
  Workload workload_;
  const HardwareChoices choices_;
  std::optional<Probe> probe_;
  std::optional<Trials> trials_;
  std::optional<Recommendation> found_;
};

// --out, which only the root has.
class DesignFolder {
 public:
  // It also checks the call's journal. All ranks construct it together.
  explicit DesignFolder(const Call& call);

  bool is_wanted() const { return is_wanted_; }
  OutputFolder& files() { return folder_.value(); }
  // A line for the report's text, or a warning.
  std::string Note(bool has_design) const;
  // All but the configs, and then it puts the folder in place.
  void Write(const ModelSearch& search, const Candidate& candidate, const DrawnStreams& streams,
             const Report& report);
  // Without a new design, a script would go on with the one that is there.
  void FailIfStale(const std::string& verdict) const;

 private:
  const Call& call_;
  const std::string path_;
  std::optional<OutputFolder> folder_;
  bool is_wanted_ = false;
};

}  // namespace mgs
