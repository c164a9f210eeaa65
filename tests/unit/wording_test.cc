#include "util/wording.h"

#include "support.h"

namespace mgs {
namespace {

TEST(Wording, NumbersHaveNoExponents) {
  EXPECT_EQ(Percent(7.6e-8), "<0.001%");
  EXPECT_EQ(Percent(1.23e-5), "0.0012%");
  EXPECT_EQ(Percent(0), "0.00%");
  EXPECT_EQ(Percent({}), "-");
  EXPECT_EQ(Figure(0.000012345), "0.0000123");
  EXPECT_EQ(Figure(12345.6), "12,346");
  EXPECT_EQ(Figure(1.234e9), "1.23 G");
  EXPECT_EQ(Counted(1, "image"), "1 image");
  EXPECT_EQ(Counted(1000, "image"), "1,000 images");
}

TEST(Wording, SuggestsOnlyWhatIsClose) {
  const std::vector<std::string> known = {"run", "sweep", "profile"};
  EXPECT_EQ(Suggestion("rnu", known), "; did you mean 'run'?");
  EXPECT_EQ(Suggestion("prof", known), "; did you mean 'profile'?");
  EXPECT_EQ(Suggestion("train", known), "");
}

TEST(Wording, ProgressGivesTheTimeLeftIfTheTotalIsKnown) {
  EXPECT_EQ(ProgressLine(2500, 10000, 2),
            "[######                  ] 2,500/10,000  2.0 inputs/s  1:02:30 left");
  EXPECT_EQ(ProgressLine(2500, 0, 2), "2,500  2.0 inputs/s");
}

}  // namespace
}  // namespace mgs
