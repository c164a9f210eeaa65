#include "study/workload/program_cache.h"

#include <algorithm>

#include "numerics/settings.h"

namespace mgs {

QuantizedNetwork ProgramCache::Quantized(const QuantizationSpec& spec, const Make& make) {
  constexpr uint64_t kMostWeightBytes = uint64_t{1} << 32;  // of FP32; codes take half as much
  if (std::ranges::none_of(spec.layers, FitsWeights, &LayerSetup::numerics)) return make();
  for (const auto& [its_spec, quantized] : fitted_) {
    if (its_spec == spec) return quantized;
  }
  const QuantizedNetwork& made = fitted_.emplace_front(spec, make()).second;
  while (fitted_.size() > 1 && fitted_.size() * made.network->weight_bytes() > kMostWeightBytes)
    fitted_.pop_back();
  return made;
}

std::shared_ptr<const Program> ProgramCache::Find(const QuantizationSpec& spec,
                                                  const Backend& backend, const Make& make) {
  constexpr uint64_t kMostWeightBytes = 1 << 26;
  constexpr uint64_t kMostPrograms = 4;
  std::shared_ptr<const Program> program;
  if (const auto found = std::ranges::find(entries_, spec, &Entry::spec); found != entries_.end()) {
    program = found->program.lock();
    entries_.erase(found);
  }
  if (!program) program = backend.Load(Quantized(spec, make));
  entries_.push_front({spec, program, program});

  const size_t most_kept =
      std::min(kMostWeightBytes / (program->network().weight_bytes() + 1), kMostPrograms);
  for (size_t i = most_kept; i < entries_.size(); ++i) entries_[i].kept = nullptr;
  std::erase_if(entries_, [](const Entry& entry) { return entry.program.expired(); });
  return program;
}

}  // namespace mgs
