#include "data/images/resize.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace mgs {
namespace {

// To give Pillow's pixels, weights have its precision, the two passes come in its order, and the
// result of each is rounded to 8 bits.
constexpr int kWeightBits = 22;
constexpr int32_t kHalf = 1 << (kWeightBits - 1);

// The source pixels of one output position. Padding has none.
struct Filter {
  int64_t first = 0;
  std::vector<int32_t> weights;
};

double Kernel(Interpolation interpolation, double x) {
  x = std::abs(x);
  if (interpolation == Interpolation::kBilinear) return std::max(1 - x, 0.0);
  if (x < 1) return (1.5 * x - 2.5) * x * x + 1;  // Keys' cubic with a = -1/2
  return x < 2 ? -0.5 * (((x - 5) * x + 8) * x - 4) : 0;
}

// Negative where the crop is the larger, and pads.
int64_t CropStart(int64_t resized, int64_t crop, CropRule rule) {
  const double margin = static_cast<double>(resized - crop) / 2;
  return static_cast<int64_t>(rule == CropRule::kTransformers ? std::floor(margin)
                              : margin < 0                    ? margin
                                                              : std::nearbyint(margin));
}

std::vector<Filter> MakeFilters(int64_t source, int64_t resized, int64_t crop,
                                Interpolation interpolation, CropRule rule) {
  const int64_t start = CropStart(resized, crop, rule);
  const double step = static_cast<double>(source) / static_cast<double>(resized);
  const double widening = std::max(step, 1.0);
  const double reach = (interpolation == Interpolation::kBilinear ? 1 : 2) * widening;
  std::vector<Filter> filters(crop);
  if (interpolation == Interpolation::kNearest) {
    double centre = step / 2;  // Pillow adds up the steps, and so must we to break ties alike
    for (int64_t i = -start; i < std::min(crop, resized - start); ++i, centre += step) {
      if (i >= 0)
        filters[i] = {std::min(static_cast<int64_t>(centre), source - 1), {1 << kWeightBits}};
    }
    return filters;
  }
  for (int64_t i = std::max<int64_t>(-start, 0); i < std::min(crop, resized - start); ++i) {
    const double centre = (static_cast<double>(start + i) + 0.5) * step;
    const int64_t first = std::max<int64_t>(std::llround(centre - reach), 0);
    const int64_t end = std::min<int64_t>(std::llround(centre + reach), source);
    std::vector<double> weights;
    double total = 0;
    for (int64_t at = first; at < end; ++at) {
      total += weights.emplace_back(
          Kernel(interpolation, (static_cast<double>(at) - centre + 0.5) / widening));
    }
    filters[i].first = first;
    for (const double weight : weights) {
      filters[i].weights.push_back(
          static_cast<int32_t>(std::lround(weight / total * (1 << kWeightBits))));
    }
  }
  return filters;
}

uint8_t ToPixel(int32_t sum) { return std::clamp((sum + kHalf) >> kWeightBits, 0, 255); }

template <int kChannels>
void FilterRow(const uint8_t* from, const std::vector<Filter>& filters, uint8_t* to) {
  for (const Filter& filter : filters) {
    std::array<int32_t, kChannels> sums{};
    const uint8_t* pixel = from + filter.first * kChannels;
    for (const int32_t weight : filter.weights) {
      for (int32_t& sum : sums) sum += weight * *pixel++;
    }
    for (const int32_t sum : sums) *to++ = ToPixel(sum);
  }
}

// Joins the rows that `filter` names, which row_at() supplies, into `to`.
template <typename RowAt>
void FilterColumns(const Filter& filter, RowAt row_at, size_t length, uint8_t* to) {
  std::vector<int32_t> sums(length);
  int64_t source = filter.first;
  for (const int32_t weight : filter.weights) {
    const uint8_t* row = row_at(source++);
    for (size_t i = 0; i < length; ++i) sums[i] += weight * row[i];
  }
  std::ranges::transform(sums, to, ToPixel);
}

}  // namespace

std::span<const Named<Interpolation>> Names(Interpolation) {
  static constexpr auto kNames =
      std::to_array<Named<Interpolation>>({{Interpolation::kBilinear, "bilinear"},
                                           {Interpolation::kBicubic, "bicubic"},
                                           {Interpolation::kNearest, "nearest"}});
  return kNames;
}

Image ResizeAndCrop(const Image& image, ImageSize resized, ImageSize crop,
                    Interpolation interpolation, CropRule rule) {
  Image result(crop.height, crop.width, image.channels);
  if (resized == ImageSize{image.height, image.width} && crop.height <= resized.height &&
      crop.width <= resized.width) {
    const int64_t top = CropStart(resized.height, crop.height, rule);
    const int64_t left = CropStart(resized.width, crop.width, rule);
    for (int64_t y = 0; y < crop.height; ++y)
      std::copy_n(image.Row(top + y) + left * image.channels, crop.width * image.channels,
                  result.Row(y));
    return result;
  }
  const auto across = MakeFilters(image.width, resized.width, crop.width, interpolation, rule);
  const auto down = MakeFilters(image.height, resized.height, crop.height, interpolation, rule);
  const auto filter_row = image.channels == 1 ? FilterRow<1> : FilterRow<3>;
  // Pillow 13 shrinks the height first if that saves much more; older versions never do.
  const int64_t rows_saved = image.height - resized.height;
  if (rows_saved > 0 && rows_saved > 2 * (image.width - resized.width)) {
    std::vector<uint8_t> row(image.width * image.channels);
    for (int64_t y = 0; y < crop.height; ++y) {
      FilterColumns(
          down[y], [&](int64_t source) { return image.Row(source); }, row.size(), row.data());
      filter_row(row.data(), across, result.Row(y));
    }
    return result;
  }
  const size_t length = crop.width * image.channels;
  std::vector<std::vector<uint8_t>> filtered_rows(image.height);
  const auto filtered = [&](int64_t source) {
    std::vector<uint8_t>& row = filtered_rows[source];
    if (row.empty()) {
      row.resize(length);
      filter_row(image.Row(source), across, row.data());
    }
    return row.data();
  };
  for (int64_t y = 0; y < crop.height; ++y) FilterColumns(down[y], filtered, length, result.Row(y));
  return result;
}

}  // namespace mgs
