#include "study/loop/batch.h"

namespace mgs {

std::vector<Ran> Batch::Run(const Emulation& emulation, const Wanted& wanted) const {
  if (items_.empty()) return {};
  std::vector<BatchItem> batch;
  for (const Item* item : items_)
    batch.push_back({item->feed, item->position, item->baseline.get()});
  return emulation.Run(workspace_, batch, wanted);
}

std::vector<Batch::Scored> Batch::Score(const Emulation& emulation, const Wanted& wanted) const {
  std::vector<Scored> all;
  for (Ran& ran : Run(emulation, wanted)) {
    Item* item = items_[all.size()];
    Scored& scored = all.emplace_back(Scored{item, std::make_shared<Ran>(std::move(ran))});
    if (!item->baseline) item->baseline = scored.ran;
    scored.tally = task_.Score(scored.answer());
  }
  return all;
}

}  // namespace mgs
