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
    scored.tally = task_.Score(item->AnswerOf(*scored.ran));
  }
  return all;
}

void Batch::RunReference(const Reference& reference) const {
  const std::vector<Item*> due = Where([](const Item& item) { return !item.baseline; }).items_;
  if (due.empty()) return;
  std::vector<Feed> feeds;
  feeds.reserve(due.size());
  std::vector<BatchItem> batch;
  for (const Item* item : due) {
    if (reference.other != nullptr) feeds.push_back(reference.other->Load(*item->sample));
    batch.push_back({feeds.empty() ? item->feed : &feeds.back(), item->position});
  }
  Wanted wanted = task_.Wants();
  wanted.is_baseline = true;
  std::vector<Ran> all =
      reference.emulation.Run(feeds.empty() ? workspace_ : *other_workspace_, batch, wanted);
  for (size_t i = 0; i < due.size(); ++i) {
    all[i].counts = std::vector<Counts>();  // which may be far larger than the output
    if (reference.other != nullptr) reference.other->Convert(all[i]);
    due[i]->baseline = std::make_shared<Ran>(std::move(all[i]));
  }
}

}  // namespace mgs
