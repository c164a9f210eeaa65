// Settings that come from a file and not from flags: those of a config, of a design, of an array,
// and of each workload in a list. They have the flags' names, and paths start at the file's folder.
#pragma once

#include "mgs/settings.h"

namespace mgs {

// Fills in what the request leaves open from its design, its config and its array, in that order.
void TakeStoredSettings(std::string_view command, Request& request);

// Whether it holds for any model on a design, and not for one model and its inputs.
bool IsSettingOfHardware(std::string_view name);

// One of the models that a design must serve.
struct ListedWorkload {
  std::string name;
  std::string model;
  Inputs inputs;
  Request request;
};

// Those of the file `shared.recommend.workloads`. Each has its own settings on top of `shared`.
std::vector<ListedWorkload> ReadWorkloads(const Request& shared);

}  // namespace mgs
