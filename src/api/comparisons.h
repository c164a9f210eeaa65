// What `run --compare` sets beside the run's own numerics, and the cures that it writes.
#pragma once

#include "api/call.h"
#include "report/run_report.h"
#include "util/output_folder.h"

namespace mgs {

struct Compared {
  Numerics numerics;           // as requested
  const Chip* chip = nullptr;  // if set, it changes what those give each layer
};

// The run's own come first.
std::vector<Compared> NumericsToCompare(const Numerics& first, const RunOptions& run);

// The folder of --cures, which gets a config for each chip that the model needs a cure for.
class CureFolder {
 public:
  CureFolder(const Call& call, std::span<const Compared> compared);

  // Returns the sentence that says where they are, if there are any.
  std::string Write(const Network& network, std::span<const Variant> variants);
  void Commit();

 private:
  const std::string path_;
  std::optional<OutputFolder> folder_;
};

}  // namespace mgs
