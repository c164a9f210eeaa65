// libFuzzer's own mutations seldom leave JSON valid, and never make the digits of a chosen double.
// These change one member of the first line that holds an object, or one number in the bytes after
// that line.
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <nlohmann/json.hpp>
#include <random>

#include "util/fail.h"
#include "util/json_input.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t most);

namespace mgs {
namespace {

using nlohmann::json;

class JsonMutator {
 public:
  explicit JsonMutator(unsigned seed) : random_(seed) {}

  size_t Below(size_t end) { return random_() % end; }

  void Mutate(json& document) {
    std::vector<json*> places = {&document};
    for (size_t i = 0; i < places.size(); ++i) {
      if (!places[i]->is_structured()) continue;
      for (json& member : *places[i]) places.push_back(&member);
    }
    json& place = *places[Below(places.size())];
    if (Below(8) == 0) {
      place = json(*places[Below(places.size())]);
    } else if (place.is_structured() && !place.empty()) {
      const auto member = std::next(place.begin(), static_cast<int64_t>(Below(place.size())));
      place.is_array() && Below(2) == 0 ? place.insert(member, json(*member)) : place.erase(member);
    } else {
      place = NumberFor(place);
    }
  }

  // `bytes` holds more than a double.
  void MutateNumberIn(std::span<char> bytes) {
    const double real = EdgeCase();
    const auto single = static_cast<float>(real);
    char* at = &bytes[Below(bytes.size() - sizeof(real)) / sizeof(single) * sizeof(single)];
    Below(2) == 0 ? std::memcpy(at, &real, sizeof(real)) : std::memcpy(at, &single, sizeof(single));
  }

 private:
  double EdgeCase() {
    static constexpr std::array kSizes = {0.0,  5e-324, 1e-300, 1e-44, 1e-30, 0.5,   1.0,     2.0,
                                          20.0, 1e6,    1e18,   3e38,  1e150, 1e308, HUGE_VAL};
    return kSizes[Below(kSizes.size())] * (Below(3) == 0 ? -1 : 1);
  }

  json NumberFor(const json& old) {
    const uint64_t word = old.is_number_unsigned() ? old.get<uint64_t>() : 0;
    const std::array<json, 7> choices = {std::bit_cast<uint64_t>(EdgeCase()),
                                         EdgeCase(),
                                         word ^ uint64_t{1} << Below(64),
                                         word + Below(5) - 2,
                                         UINT64_MAX >> Below(64),
                                         Below(3),
                                         -static_cast<int64_t>(Below(3))};
    return choices[Below(choices.size())];
  }

  std::mt19937 random_;
};

// Empty if it is libFuzzer's turn.
std::string MutatedFile(std::string file, unsigned seed) {
  JsonMutator mutator(seed);
  const size_t start = file.find('{');
  if (start == file.npos || mutator.Below(8) == 0) return "";
  const size_t end = std::min(file.find('\n', start), file.size());
  if (file.size() > end + 1 + sizeof(double) && mutator.Below(2) == 0) {
    mutator.MutateNumberIn(std::span(file).subspan(end + 1));
    return file;
  }
  try {
    json document = ParseJson(file.substr(start, end - start));
    mutator.Mutate(document);
    return file.replace(start, end - start, document.dump());
  } catch (const Error&) {
    return "";
  }
}

}  // namespace
}  // namespace mgs

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t most, unsigned seed) {
  const std::string file = mgs::MutatedFile({data, data + size}, seed);
  if (file.empty() || file.size() > most) return LLVMFuzzerMutate(data, size, most);
  std::ranges::copy(file, data);
  return file.size();
}
