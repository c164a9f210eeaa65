// The order in which an array goes through a layer.
#include "cost/arrays/schedule.h"

#include "support.h"

namespace mgs {
namespace {

TEST(Schedule, ItsTilesCoverEachOutputOnceAndAddUpToItsWork) {
  Random random(1);
  for (int round = 0; round < 60; ++round) {
    const int64_t groups = random.OneOf({1, 3});
    const int64_t channels = random.OneOf({1, 5, 16});
    Node node;
    node.attributes = {{"group", groups}};
    const LayerShape shape = round % 2 == 0
                                 ? ConvShape(node, {1, groups * channels, random.OneOf({3, 9}), 8},
                                             {groups * random.OneOf({1, 8, 19}), channels, 3, 3})
                                 : MatMulShape({groups, random.OneOf({1, 17}), channels},
                                               {channels, random.OneOf({8, 21})});
    const ArraySpec array = ArraySpec::Load(random.OneOf({"dot", "nvdla", "gemmini"}));
    const Numerics numerics{.lanes = array.lanes, .k_order = array.k_order};
    const Schedule schedule(shape, numerics, array);
    std::vector<int> visits(shape.outputs());
    ArrayWork total;
    for (size_t tile = 0; tile < schedule.tiles(); ++tile) {
      const TilePlace place = schedule.TileAt(tile);
      total += schedule.WorkOf(place.channels, place.positions);
      for (size_t i = 0; i < place.channels * place.positions; ++i) {
        ++visits.at(schedule.OutputAt(place.product, place.first_channel + i % place.channels,
                                      place.first_position + i / place.channels));
      }
    }
    EXPECT_THAT(visits, testing::Each(1));
    const ArrayWork whole = schedule.Work();
    EXPECT_TRUE(SameBits(std::array{total}, std::array{whole}));
    EXPECT_EQ(whole.macs, shape.macs());
    EXPECT_EQ(whole.steps, shape.WithWork(numerics).additions);
  }
}

}  // namespace
}  // namespace mgs
