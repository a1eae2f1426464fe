#include "sipstack/batched_io.h"

#include <gmock/gmock.h>
#include <sys/socket.h>

#include "sosgate/base/descriptor.h"

namespace sosgate::test {
namespace {

using sipstack::BatchedIo;

class BatchingIo : public testing::TestWithParam<bool> {};

TEST_P(BatchingIo, TellsEachSocketsOutcomeAndNeverWaits) {
  BatchedIo batch(GetParam());
  if (GetParam() && !batch.has_ring()) GTEST_SKIP() << "this kernel gives no io_uring";
  std::array<Descriptor, 3> near;
  std::array<Descriptor, 3> far;
  for (size_t n = 0; n < near.size(); ++n) {
    std::array<int, 2> pair{};
    ASSERT_EQ(socketpair(AF_UNIX, SOCK_STREAM, 0, pair.data()), 0);
    near[n] = Descriptor(pair[0]);
    far[n] = Descriptor(pair[1]);
  }
  far[2] = Descriptor();
  std::string word = "word";
  std::string flood(32 << 20, 'x');
  std::array<BatchedIo::One, 3> all{
      {{near[0].get(), word}, {near[1].get(), flood}, {near[2].get(), word}}};
  batch.run(BatchedIo::kWrite, all);
  EXPECT_EQ(all[0].result, 4);
  EXPECT_THAT(all[1].result, testing::AllOf(testing::Gt(0), testing::Lt(32 << 20)));
  EXPECT_EQ(all[2].result, -EPIPE);
  batch.run(BatchedIo::kWrite, all);
  EXPECT_EQ(all[1].result, -EAGAIN);

  std::string room(10, '.');
  all[0] = {far[0].get(), room};
  batch.run(BatchedIo::kRead, all);
  EXPECT_EQ(room, "wordword..");
  EXPECT_THAT((std::array{all[0].result, all[1].result, all[2].result}),
              testing::ElementsAre(8, -EAGAIN, 0));
  EXPECT_EQ(batch.has_ring(), GetParam());
}

INSTANTIATE_TEST_SUITE_P(WithAndWithoutARing, BatchingIo, testing::Bool());

}  // namespace
}  // namespace sosgate::test
