#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "program/emulation.h"
#include "study/workload/reference.h"
#include "tasks/task.h"

namespace mgs {

// Some samples that one thread has in hand, to run under as many emulations as it likes. Each
// run is compared with the sample's *baseline*: that of the reference, or else the first that
// scored it.
class Batch {
 public:
  struct Item {
    Answer AnswerOf(const Ran& ran) const { return {ran, *baseline, sample, feed}; }

    size_t index;     // in the batch as it was handed out
    size_t position;  // in the data set
    const Sample* sample;
    const Feed* feed;
    std::shared_ptr<Ran> baseline;
  };
  struct Scored {
    const Item* item;
    std::shared_ptr<Ran> ran;
    Tally tally;
  };

  // `other_workspace` is for the network of a ReferenceModel, if there is one.
  Batch(const Task& task, Workspace& workspace, Workspace* other_workspace,
        std::vector<Item*> items)
      : task_(task),
        workspace_(workspace),
        other_workspace_(other_workspace),
        items_(std::move(items)) {}

  const std::vector<Item*>& items() const { return items_; }

  // Those for which is_wanted(item) holds.
  template <typename Test>
  Batch Where(Test is_wanted) const {
    std::vector<Item*> kept = items_;
    std::erase_if(kept, [&](const Item* item) { return !is_wanted(*item); });
    return {task_, workspace_, other_workspace_, std::move(kept)};
  }

  // Samples are numbered by their positions.
  std::vector<Ran> Run(const Emulation& emulation, const Wanted& wanted) const;
  // `wanted` has at least what the task wants.
  std::vector<Scored> Score(const Emulation& emulation, const Wanted& wanted) const;
  // Gives a baseline to those that have none.
  void RunReference(const Reference& reference) const;

 private:
  const Task& task_;
  Workspace& workspace_;
  Workspace* other_workspace_;
  std::vector<Item*> items_;
};

}  // namespace mgs
