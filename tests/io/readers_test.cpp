#include "io/formats.hpp"
#include "io/hdf5_archive.hpp"
#include "io/points_reader.hpp"
#include "kit/program.hpp"
#include "kit/property.hpp"
#include "support/host_random.hpp"

namespace ergomf::testing {
namespace {

std::vector<double> points_in(const std::string& text, Index dimension = 2) {
  std::istringstream input(text);
  return PointsReader(input, "points.csv", dimension).read(1000);
}

TEST(PointsFile, ReadsAsSpreadsheetsNumPyAndMatlabSaveIt) {
  for (const char* text :
       {"0.25,-1.5\n3,0.125\n", "\xEF\xBB\xBFx1,x2\r\n0.25,-1.5\r\n\r\n3,0.125", "0,25;-1,5\n3;0,125\n",
        "0,25\t-1,5\n3\t0,125\n", "# x1 x2\n2.5e-01 -1.5e+00\n3.0e+00 1.25e-01\n", "   0.25  -1.5\n   3      0.125\n",
        "My points\nX2,X1\n-1.5,0.25\n0.125,3\n,\n", "sep=;\n\"x\";\"y\"\n\"0,25\";\"\u22121,5\"\n\"3\";\"0,125\"\n",
        ",x1,x2,note\n0,0.25,-1.5,a\n1,3,0.125,b\n", "x\u2082,x\u2081\n-1.5,0.25\n0.125,3\n",
        "$x_{2}$,$x_{1}$\n-1.5,0.25\n0.125,3\n", "name,x1,x2\nold town,0.25,-1.5\nsite #2,3,0.125\n",
        "name\tx1\tx2\nold town\t0.25\t-1.5\nport\t3\t0.125\n", "x1,x2,note\n0.25,-1.5,\n3,0.125,a; b\n",
        "x2,x1,note\n-1.5,0.25,see 1; 2\n0.125,3\n", "x1,x2,\n0.25,-1.5,\n3,0.125,\n",
        "x1,x2\nm,-\n0.25,-1.5\n3,0.125\n", "name,x1,x2\n\"old\ntown\",0.25,-1.5\n5\" pipe,3,0.125\n"}) {
    EXPECT_EQ(points_in(text), (std::vector<double>{0.25, -1.5, 3, 0.125})) << text;
  }
  for (const char* text : {"x\n0.25,\n3,\n", "x,\n0.25,\n3,\n", "x\n0,25\n3\n", "x\n3\n0,25\n"}) {
    EXPECT_THAT(points_in(text, 1), ::testing::UnorderedElementsAre(0.25, 3)) << text;
  }
}

TEST(PointsFile, WhatIsAmbiguousIsRefusedWithItsLine) {
  const std::map<std::string, std::string> cases{{"1,2\n1,2,3\n", "points.csv:2: the row has 3 values"},
                                                 {"site,x1,x2\na,1,2\nTotal,1,2\n", "points.csv:3: a row of totals"},
                                                 {"x1,x2\nn/a,n/a\n1,2\n", "points.csv:2"},
                                                 {"1,2\n3\n", "points.csv:2"},
                                                 {"x1,x2,note\n1,2,\"a\n3,4,b\n", "points.csv:2: a quote opens"},
                                                 {"1,2x\n", "points.csv:1: column 2 holds '2x'"},
                                                 {"nan,1\n2,3\n", "no finite number"},
                                                 {"x1,x3\n1,2\n", "no column x2"},
                                                 {"0,5;0.5\n", "decimal mark"},
                                                 {"x1,x2\n", "no points"},
                                                 {"1,2\n#N/A,3\n", "points.csv:2"},
                                                 {"about 1,2\n3,4\n", "points.csv:1"},
                                                 {"x1,x2\nca. 1,one\n3,4\n", "points.csv:2"}};
  for (const auto& entry : cases) EXPECT_THAT(refusal([&] { points_in(entry.first); }), HasSubstr(entry.second));
  EXPECT_THAT(refusal([] { points_in("0,5\n", 1); }), HasSubstr("the row has 2 values"));
  for (const char* text :
       {"x\nn/a\n0.5\n", "x\nunknown\n0.5\n", "position\nNA\n0.5\n", "x\n-\n0.5\n", "x\n\"\"\n0.5\n"}) {
    EXPECT_THAT(refusal([&] { points_in(text, 1); }), HasSubstr("points.csv:2"));
  }
}

TEST(PointsFile, NumbersSurviveAnySeparator) {
  expect_property([](std::uint32_t seed) {
    HostRandom random(seed);
    const Index d = 1 + random.below(5);
    const std::vector<double> points = random.uniforms(3 * d, -1e3, 1e3);
    const char* separator = std::array{",", ";", "\t", " ", ", "}[random.below(5)];
    std::string text;
    for (Index i = 0; i < length(points); ++i)
      text += fmt::format("{}{}", points[i], i % d == d - 1 ? "\n" : separator);
    RC_ASSERT(points_in(text, d) == points);
  });
}

TEST(Archive, KeepsItsContentsAndNoticesAnyDamage) {
  Archive archive;
  archive.texts["problem"] = "caf\u00e9";
  archive.put("group/values", {1, -0.1, 1e300, 4}, {2, 2});
  const std::string bytes = encode_archive(archive);
  const Archive read = decode_archive(bytes, "a.h5");
  EXPECT_EQ(read.text("problem"), archive.text("problem"));
  EXPECT_EQ(read.array("group/values"), archive.array("group/values"));
  EXPECT_EQ(read.integer("format"), stored_format);
  expect_property([&](std::uint32_t seed) {
    HostRandom random(seed);
    std::string damaged = bytes;
    damaged[512 + random.below(length(bytes) - 512)] ^= static_cast<char>(1 + random.below(255));
    RC_ASSERT_THROWS_AS(decode_archive(damaged, "a.h5"), DamagedFile);
    RC_ASSERT_THROWS_AS(decode_archive(bytes.substr(0, random.below(length(bytes))), "a.h5"), DamagedFile);
  });
}

}  // namespace
}  // namespace ergomf::testing
