#include "backends/gpu/operators/device_tokens.h"

#include <cmath>

#include "backends/gpu/operators/device_rows.h"

namespace mgs::gpu {
namespace {

TokenScore ScoreOf(const uint32_t* ours, int64_t next, const TokenArguments& a, size_t sample) {
  const uint32_t* theirs = a.has_baseline != 0 ? ours + kWordsOfRun : ours;
  const auto total = [](const uint32_t* run) -> double {
    return std::bit_cast<float>(run[kTotalWeight]);
  };
  const auto surprise = [&](const uint32_t* run) {
    return std::log(total(run)) - std::bit_cast<float>(run[kLogarithmOfNext]);
  };
  if (std::isnan(total(ours)) || std::isnan(total(theirs))) throw Fault{sample};
  TokenScore score{surprise(ours), surprise(theirs), 0, ~ours[kBestToken] == next,
                   ours[kBestToken] == theirs[kBestToken]};
  if (a.has_baseline == 0) return score;
  const double of_true = total(a.is_true != 0 ? ours : theirs);
  score.divergence = std::bit_cast<float>(ours[kTokenWords - 1]) / of_true +
                     std::log(total(a.is_true != 0 ? theirs : ours) / of_true);
  return score;
}

}  // namespace

void ScoreTokensOnDevice(const Frame& frame, ValueId logits, std::span<const BatchItem> batch,
                         bool is_fp32, std::span<Ran> all) {
  Station& station = frame.station;
  const Shape& shape = frame.network.graph().values[logits].shape;
  const size_t elements = Elements(shape);
  TokenArguments a{RowsAlong(shape, shape.size() - 1, shape.size()),
                   batch[0].baseline != nullptr ? 1 : 0, is_fp32 ? 1 : 0,
                   TokenScore::kMostSurprise};
  const size_t positions = a.rows.rows;
  std::vector<int32_t> next(batch.size() * positions, -1);
  std::vector<std::span<const std::byte>> baselines;
  for (size_t sample = 0; sample < batch.size(); ++sample) {
    const std::span<const int64_t> ids = TokensOf(*batch[sample].feed);
    for (size_t at = 0; at + 1 < ids.size(); ++at) {
      if (at >= positions || ids[at + 1] < 0 || ids[at + 1] >= shape.back())
        Fail("token {} has no score", ids[at + 1]);
      next[sample * positions + at] = static_cast<int32_t>(ids[at + 1]);
    }
    if (a.has_baseline == 0) continue;
    if (batch[sample].baseline->output.size() != elements)
      Fail("a run is compared with one that was not kept as a baseline");
    baselines.push_back(BytesOf(batch[sample].baseline->output));
  }
  const Block& tokens = station.Scratch("next tokens", 0, BytesOf(next).size());
  station.Upload(tokens, std::array{BytesOf(next)});
  const Block* ours = frame.Of(logits).block;
  const Block* theirs = baselines.empty()
                            ? ours
                            : &station.Scratch("sums", 0, batch.size() * elements * sizeof(float));
  if (!baselines.empty()) station.Upload(*theirs, baselines);
  a.at = station.Claim(next.size() * kTokenWords, [a, next, positions, all](const uint32_t* words) {
    for (size_t at = 0; at < next.size(); ++at) {
      if (next[at] >= 0)
        all[at / positions].tokens.push_back(
            ScoreOf(words + at * kTokenWords, next[at], a, at / positions));
    }
  });
  station.Cover("token_scores", positions * kItemsOfRow, 1, batch.size(),
                {ours, theirs, &tokens, station.results()}, a);
}

}  // namespace mgs::gpu
