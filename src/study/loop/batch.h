#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "program/emulation.h"
#include "tasks/task.h"

namespace mgs {

// Some samples that one thread has in hand, to run under as many emulations as it likes. The first
// run that scores a sample becomes its *baseline*, with which the later ones are compared.
class Batch {
 public:
  struct Item {
    size_t index;     // in the batch as it was handed out
    size_t position;  // in the data set
    std::optional<int64_t> label;
    const Feed* feed;
    std::shared_ptr<Ran> baseline;
  };
  struct Scored {
    Answer answer() const { return {*ran, *item->baseline, item->label}; }

    const Item* item;
    std::shared_ptr<Ran> ran;
    Tally tally;
  };

  Batch(const Task& task, Workspace& workspace, std::vector<Item*> items)
      : task_(task), workspace_(workspace), items_(std::move(items)) {}

  const std::vector<Item*>& items() const { return items_; }

  // Those for which is_wanted(item) holds.
  template <typename Test>
  Batch Where(Test is_wanted) const {
    std::vector<Item*> kept = items_;
    std::erase_if(kept, [&](const Item* item) { return !is_wanted(*item); });
    return {task_, workspace_, std::move(kept)};
  }

  // Samples are numbered by their positions.
  std::vector<Ran> Run(const Emulation& emulation, const Wanted& wanted) const;
  // `wanted` has at least what the task wants.
  std::vector<Scored> Score(const Emulation& emulation, const Wanted& wanted) const;

 private:
  const Task& task_;
  Workspace& workspace_;
  std::vector<Item*> items_;
};

}  // namespace mgs
