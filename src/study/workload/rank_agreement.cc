#include "study/workload/rank_agreement.h"

#include "data/sources/source.h"
#include "util/fail.h"

namespace mgs {
namespace {

[[noreturn]] void FailOnRank(const Ranks& ranks, std::string_view what) {
  Fail("rank {} and rank 0 differ in their {}; give all ranks the same files and flags",
       ranks.rank(), what);
}

}  // namespace

void RequireSameOnRanks(const Ranks& ranks, std::string_view what, const std::string& digest) {
  if (ranks.FromRoot(digest) != digest) FailOnRank(ranks, what);
}

void RequireSameDataOnRanks(const Ranks& ranks, Dataset data, size_t limit, std::string_view noun) {
  if (!data.size()) FailUsage("a stream of samples cannot be dealt out among ranks");
  const size_t count = data.CountUpTo(limit);
  if (const std::string at_root = ranks.FromRoot(std::to_string(count));
      at_root != std::to_string(count)) {
    Fail("this rank finds {} {}s, and rank 0 finds {}", count, noun, at_root);
  }
  std::vector<Digest> shares(ranks.size());
  for (size_t index = 0; index < count; ++index) {
    const size_t owner = index % shares.size();
    if (ranks.is_root() || std::cmp_equal(owner, ranks.rank())) {
      AddSample(data.Next().value(), shares[owner]);
    } else {
      data.Skip();
    }
  }
  std::string all;
  for (const Digest& share : shares) all += share.Hex();
  const std::string own = shares[ranks.rank()].Hex();
  if (ranks.FromRoot(all).substr(ranks.rank() * own.size(), own.size()) != own)
    FailOnRank(ranks, fmt::format("{}s or labels", noun));
}

}  // namespace mgs
