#include "control/calls/call_log.h"

#include <gmock/gmock.h>
#include <sys/resource.h>

#include <csignal>
#include <fstream>

#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

namespace fs = std::filesystem;

class CallLogFile : public testing::Test {
 protected:
  void wait_until(const std::function<bool(const control::CallLog::Figures&)>& holds) const {
    for (int n = 0; !holds(log_->figures()); ++n) {
      ASSERT_LT(n, 6000) << log_->figures().error;
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
  }
  void write(const std::string& line) const {
    log_->add(line);
    wait_until([](const auto& figures) { return figures.waiting == 0; });
  }
  static std::string text_of(const std::string& path) { return cat(std::ifstream(path).rdbuf()); }

  TemporaryFolder folder_;
  std::string path_ = folder_.path("calls");
  std::unique_ptr<control::CallLog> log_;
};

TEST_F(CallLogFile, FollowsEveryKindOfRotation) {
  folder_.write("calls", "half a li");
  log_ = must(control::CallLog::start(path_));
  write("1");
  fs::rename(path_, path_ + ".1");
  write("2");
  EXPECT_EQ(text_of(path_ + ".1") + text_of(path_), "half a li\n1\n2\n");
  write("3");
  EXPECT_THAT(text_of(path_), testing::EndsWith("3\n"));
  fs::resize_file(path_, 0);
  write("4");
  EXPECT_EQ(text_of(path_), "4\n");
  fs::remove(path_);
  wait_until([&](const auto& /*figures*/) { return fs::exists(path_); });
  log_->add("5");
  log_.reset();
  EXPECT_EQ(text_of(path_), "5\n");
}

TEST_F(CallLogFile, KeepsItsLinesWholeWhileTheDiskIsFull) {
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit tight{12, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  log_ = must(control::CallLog::start(path_, 20));
  setrlimit(RLIMIT_FSIZE, &tight);
  write("first....");
  for (const char* line : {"second...", "third....", "too many."}) log_->add(line);
  wait_until([](const auto& figures) { return !figures.error.empty(); });
  setrlimit(RLIMIT_FSIZE, &usual);
  static_cast<void>(std::signal(SIGXFSZ, handler));
  std::cerr.clear();  // which may be a file too

  wait_until([](const auto& figures) { return figures.error.empty(); });
  EXPECT_EQ(text_of(path_), "first....\nsecond...\nthird....\n");
  EXPECT_EQ(log_->figures().written, 3U);
  EXPECT_EQ(log_->figures().lost, 1U);
}

TEST_F(CallLogFile, DoesNotStartWhereItCouldNeverWrite) {
  EXPECT_THAT(message_of(control::CallLog::start(path_ + "/nowhere").status()),
              testing::HasSubstr("change `file` in <calls>"));
}

}  // namespace
}  // namespace sosgate::test
