#include "backends/gpu/device/station.h"

#include <algorithm>
#include <array>
#include <utility>

#include "util/buffer.h"

namespace mgs::gpu {

Block& Station::Scratch(std::string_view purpose, size_t number, size_t bytes) {
  Growing& growing = scratch_[{purpose, number}];
  growing.wanted = std::max(growing.wanted, bytes);
  return growing.block;
}

const Block& Station::Zeros(std::string_view purpose, size_t number, size_t words) {
  const Block& block = Scratch(purpose, number, words * sizeof(uint32_t));
  Cover("clear", words, 1, 1, {&block}, RangeArguments{Word(words)});
  return block;
}

void Station::Grow(Block& block, size_t bytes) const {
  if (block.memory && block.bytes >= bytes) return;
  block = {};
  block = {gpu_.driver().Allocate(std::max<size_t>(bytes, 1)), bytes};
}

void Station::Allocate() {
  for (auto& [name, growing] : scratch_) Grow(growing.block, growing.wanted);
}

uint Station::Claim(size_t words, std::function<void(const uint32_t*)> read) {
  const size_t first = RoundUp<size_t>(result_words_, 2);  // as doubles need
  if (first + words > kMostElements) throw OutOfMemory("the batch has too many results");
  result_words_ = first + words;
  readers_.emplace_back(first, std::move(read));
  return Word(first);
}

void Station::Finish() {
  Allocate();
  if (launches_.empty()) return;
  Grow(results_, result_words_ * sizeof(uint32_t));
  Cover("clear", result_words_, 1, 1, {&results_}, RangeArguments{Word(result_words_)});
  std::rotate(launches_.begin(), launches_.end() - 1, launches_.end());
  std::vector<const Memory*> memories;
  for (const Noted& launch : std::exchange(launches_, {})) {
    memories.clear();
    for (const Block* block : launch.blocks)
      memories.push_back(block != nullptr ? block->memory.get() : nullptr);
    queue_->Launch({launch.kernel, launch.groups, launch.samples, memories, launch.arguments});
  }
  results_on_host_.resize(std::exchange(result_words_, 1));
  ++gpu_.transfers;
  queue_->Download(*results_.memory,
                   std::array{std::as_writable_bytes(std::span(results_on_host_))});
  const auto readers = std::exchange(readers_, {});
  if (results_on_host_[0] != 0) throw Fault{~results_on_host_[0]};
  for (const auto& [first, read] : readers) read(&results_on_host_[first]);
}

void Station::Upload(const Block& to, SourceParts from) {
  Finish();
  ++gpu_.transfers;
  queue_->Upload(*to.memory, from);
}

void Station::Download(const Block& from, TargetParts to) {
  Finish();
  ++gpu_.transfers;
  queue_->Download(*from.memory, to);
}

void Station::Abandon() noexcept try {
  launches_.clear();
  readers_.clear();
  result_words_ = 1;
  queue_->Finish();
  scratch_.clear();
  results_ = {};
} catch (const std::exception&) {
  // The error that brought us here says more.
}

Block UploadConstant(Gpu& gpu, std::span<const std::byte> bytes) {
  Block block{gpu.driver().Allocate(std::max<size_t>(bytes.size(), 1)), bytes.size()};
  const std::shared_ptr<Queue> queue = gpu.BorrowQueue();
  ++gpu.transfers;
  queue->Upload(*block.memory, std::array{bytes});
  queue->Finish();
  return block;
}

}  // namespace mgs::gpu
