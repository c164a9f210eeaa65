#include "study/recommend/trial_journal.h"

#include <nlohmann/json.hpp>

#include "study/journals/stored_tally.h"
#include "util/digest.h"
#include "util/fail.h"

namespace mgs {
namespace {

std::string ChecksumOfTrials(const nlohmann::json& trials) {
  return Digest().Add(trials.dump()).Hex();
}

}  // namespace

std::string TrialLog::Text(const JobIdentity& identity) const {
  using nlohmann::json;
  json document = kTrialJournal.NewDocument(identity);
  document["trials"] = json::object();
  document["unreadable"] = json::array();
  for (const auto& [key, trial] : trials) {
    document["trials"][key] = {{"next", trial.next},
                               {"unseen", trial.unseen.Words()},
                               {"calibrated", trial.calibrated.Words()}};
  }
  for (const auto& [position, sample] : unreadable) {
    document["unreadable"].push_back(
        {{"position", position}, {"input", sample.input}, {"reason", sample.problem}});
  }
  document["checksum"] = ChecksumOfTrials(document["trials"]);
  return document.dump(-1, ' ', false, json::error_handler_t::replace) + "\n";
}

TrialLog TrialLog::Parse(const std::string& text, const JobIdentity& identity, size_t sums) {
  using nlohmann::json;
  const json document = kTrialJournal.Parse(text);
  const bool is_old = document.at("version") == 1;
  JobIdentity parts = identity;
  std::erase_if(parts, [&](const auto& part) {
    return is_old && part.first != "model" && part.first != "preprocessing";
  });
  kTrialJournal.CheckIdentity(document, parts, !is_old);
  CheckChecksum(document, ChecksumOfTrials(document.at("trials")));
  if (is_old) return {};
  const auto evidence = [&](const std::vector<uint64_t>& words) {
    return Evidence::FromWords(words, sums);
  };
  TrialLog log;
  for (const auto& [key, trial] : document.at("trials").items())
    log.trials[key] = {trial.at("next"), evidence(trial.at("unseen")),
                       evidence(trial.at("calibrated"))};
  for (const json& sample : document.at("unreadable"))
    log.unreadable[sample.at("position")] = {sample.at("input"), sample.at("reason")};
  return log;
}

void TrialLog::Check(const Task& task, size_t samples) const {
  for (const auto& [key, trial] : trials) {
    if (trial.next > samples || trial.unseen.samples > trial.next ||
        trial.calibrated.samples > trial.next - trial.unseen.samples)
      Fail("it is damaged: a trial has more samples than there are");
    for (const Evidence* evidence : {&trial.unseen, &trial.calibrated}) {
      CheckStoredTally(task, evidence->tally, evidence->counts());
      CheckStoredTally(task, evidence->reference, evidence->counts());
    }
  }
}

}  // namespace mgs
