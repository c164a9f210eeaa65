#include "study/recommend/trial_journal.h"

#include <nlohmann/json.hpp>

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

TrialLog TrialLog::Parse(const std::string& text, const JobIdentity& identity, size_t words) {
  using nlohmann::json;
  const json document = kTrialJournal.Parse(text);
  kTrialJournal.CheckIdentity(document, identity, true);
  CheckChecksum(document, ChecksumOfTrials(document.at("trials")));
  const auto evidence = [&](const std::vector<uint64_t>& numbers) {
    if (numbers.size() != words) Fail("it is damaged: a trial has too few or too many numbers");
    return Evidence::FromWords(numbers);
  };
  TrialLog log;
  for (const auto& [key, trial] : document.at("trials").items())
    log.trials[key] = {trial.at("next"), evidence(trial.at("unseen")),
                       evidence(trial.at("calibrated"))};
  for (const json& sample : document.at("unreadable"))
    log.unreadable[sample.at("position")] = {sample.at("input"), sample.at("reason")};
  return log;
}

}  // namespace mgs
