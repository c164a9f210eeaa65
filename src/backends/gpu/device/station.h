// A *station* is a queue with the memory that its work needs. One thread uses it at a time.
//
// Launches are first only noted. When something has to wait for them, the station knows how much
// room they all need, and allocates that before any has started. Their small results, such as
// counts, lie in one block, and so a whole network needs only one transfer for those.
#pragma once

#include <initializer_list>

#include "backends/gpu/device/arguments.h"
#include "backends/gpu/device/gpu.h"

namespace mgs::gpu {

// Device memory that only grows, and then loses its contents.
struct Block {
  std::unique_ptr<Memory> memory;
  size_t bytes = 0;
};

// The samples of a batch, one after another.
struct DeviceTensor {
  const Block* block = nullptr;
  size_t sample_stride = 0;  // 0 for a constant
};

// A kernel found that the CPU would give an error for this sample.
struct Fault {
  size_t sample;
};

template <typename T>
std::span<const std::byte> BytesOf(const std::vector<T>& values) {
  return std::as_bytes(std::span(values));
}

class Station {
 public:
  using Blocks = std::initializer_list<const Block*>;

  explicit Station(Gpu& gpu) : Station(gpu, gpu.BorrowQueue()) {}
  Station(Gpu& gpu, std::shared_ptr<Queue> queue) : gpu_(gpu), queue_(std::move(queue)) {}

  Gpu& gpu() const { return gpu_; }
  const Abilities& abilities() const { return gpu_.abilities(); }

  // The block that has this purpose and number. It will have that size when its kernels run.
  Block& Scratch(std::string_view purpose, size_t number, size_t bytes);
  // The same, with words that are zero for the next launch.
  const Block& Zeros(std::string_view purpose, size_t number, size_t words);
  // Makes them all as large as was asked.
  void Allocate();

  const Block* results() const { return &results_; }
  // Sets words aside among the results, and returns where they start. `read` gets them later.
  uint Claim(size_t words, std::function<void(const uint32_t*)> read);

  template <typename Arguments>
  void Launch(const Kernel& kernel, size_t groups, size_t samples, Blocks blocks,
              const Arguments& arguments) {
    const auto bytes = std::as_bytes(std::span(&arguments, 1));
    launches_.push_back({&kernel, groups, samples, blocks, {bytes.begin(), bytes.end()}});
  }
  // Of a kernel outside products/, with enough groups for `count` elements of each sample.
  template <typename Arguments>
  void Cover(std::string name, size_t count, size_t share, size_t samples, Blocks blocks,
             const Arguments& arguments, std::string_view definitions = "") {
    const KernelVariant variant = PlainVariant(std::move(name), abilities(), share, definitions);
    const size_t of_group = variant.items * share;
    Launch(gpu_.KernelOf(variant), (count + of_group - 1) / of_group, samples, blocks, arguments);
  }

  // These three first run all that has been noted, and throw a Fault if there was one.
  void Finish();
  void Upload(const Block& to, SourceParts from);
  void Download(const Block& from, TargetParts to);

  // After an exception: forgets what has been noted, and waits for the rest.
  void Abandon() noexcept;

 private:
  struct Noted {
    const Kernel* kernel;
    size_t groups;
    size_t samples;
    std::vector<const Block*> blocks;
    std::vector<std::byte> arguments;
  };
  struct Growing {
    Block block;
    size_t wanted = 0;
  };

  void Grow(Block& block, size_t bytes) const;

  Gpu& gpu_;
  const std::shared_ptr<Queue> queue_;
  std::map<std::pair<std::string_view, size_t>, Growing> scratch_;
  std::vector<Noted> launches_;
  Block results_;
  size_t result_words_ = 1;  // the first is for a fault
  std::vector<std::pair<size_t, std::function<void(const uint32_t*)>>> readers_;
  std::vector<uint32_t> results_on_host_;
};

// A block with these bytes, which is ready for any queue.
Block UploadConstant(Gpu& gpu, std::span<const std::byte> bytes);

inline uint64_t CountAt(const uint32_t* words) { return words[0] | uint64_t{words[1]} << 32; }

// Constants that are made when they are first wanted, and then kept. Threads share it.
template <typename Key>
class Constants {
 public:
  const Block& Of(const Key& key, const std::function<Block()>& make) {
    const std::lock_guard lock(mutex_);
    Block& block = blocks_[key];
    if (!block.memory) block = make();
    return block;
  }

 private:
  std::mutex mutex_;
  std::map<Key, Block> blocks_;
};

}  // namespace mgs::gpu
