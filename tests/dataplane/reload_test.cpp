#include <gmock/gmock.h>

#include <thread>

#include "dataplane/cores.h"
#include "dataplane/worker_thread.h"
#include "tests/support/allocations.h"
#include "tests/support/rig.h"

namespace sosgate::test {
namespace {

/// The two versions differ in the lists, the templates and the identity. 777 is in only one.
std::string version_of_config(const std::string& name) {
  return replaced(
      config_with(cat(R"(<workers count="2"/><policy then="redirect" reason=")", name, R"("/>)"),
                  cat(R"(<lists><everywhere><number digits="112" service="sos.)", name, R"("/>)",
                      name == "old" ? R"(<number digits="777" service="sos.old"/>)" : "",
                      "</everywhere></lists>")),
      "sip:pcscf.", "sip:" + name + ".");
}

class Caller {
 public:
  explicit Caller(dataplane::MemoryWire& wire) : wire_(wire) {}

  void call(size_t queue) {
    const size_t number = outcomes_.size();
    outcomes_.push_back(0);
    const Request request{.uri = number % 3 == 0 ? "tel:777" : "tel:112", .call = cat(number)};
    rte_mbuf* frame = wire_.pool().copy_of(as_bytes(frames_of({}, request.text())[0]));
    ASSERT_EQ(wire_.put(kAccess, queue, {&frame, 1}), 1U);
  }

  void collect(size_t queue) {
    for (const Frame& frame : take_frames(wire_, kAccess, queue)) {
      const std::string response = datagram_of({frame}).payload;
      const std::string name = response.find("<reason>old<") != std::string::npos ? "old" : "new";
      ASSERT_EQ(header_of(response, "Contact"), "<urn:service:sos." + name + ">");
      ASSERT_EQ(header_of(response, "P-Asserted-Identity"), "<sip:" + name + ".example.net>");
      note(response, name == "old" ? by_old : by_new);
    }
    for (const Frame& frame : take_frames(wire_, kCore, queue)) {
      ASSERT_THAT(frame, testing::HasSubstr("INVITE tel:777 "));
      note(frame, passed);
    }
  }

  size_t waiting() const { return outcomes_.size() - by_old - by_new - passed; }
  bool each_had_one_outcome() const {
    return std::count(outcomes_.begin(), outcomes_.end(), 1) == std::ssize(outcomes_);
  }

  size_t by_old = 0;
  size_t by_new = 0;
  size_t passed = 0;

 private:
  void note(std::string_view message, size_t& kind) {
    ++outcomes_.at(std::stoul(header_of(message, "Call-ID")));
    ++kind;
  }

  dataplane::MemoryWire& wire_;
  std::vector<uint8_t> outcomes_ = [] {
    std::vector<uint8_t> room;
    room.reserve(1 << 24);  // so that it does not count as growth
    return room;
  }();
};

TEST(Reload, AThousandTimesUnderTrafficGivesEachRequestOneWholeOutcome) {
  Gate gate(version_of_config("old"), 2);
  const auto wire = must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane, 8192}));
  const Cores cores = dataplane::allowed_cores();
  std::vector<std::unique_ptr<dataplane::WorkerThread>> workers;
  for (uint16_t n = 0; n < 2; ++n) {
    workers.push_back(must(dataplane::WorkerThread::start(wire->setup_for(n, gate.plane->shared()),
                                                          cores[n % cores.size()], true)));
  }
  Caller caller(*wire);
  std::jthread traffic([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      for (size_t n = 0; n < 16 && caller.waiting() < 512; ++n) caller.call(n % 2);
      std::this_thread::sleep_for(std::chrono::microseconds(100));
      for (size_t queue = 0; queue < 2; ++queue) caller.collect(queue);
    }
  });

  size_t heap_after_warm_up = 0;
  for (int n = 1; n <= 1000; ++n) {
    ASSERT_TRUE(gate.reload(version_of_config(n % 2 == 0 ? "old" : "new")).ok());
    if (n == 100) heap_after_warm_up = heap_in_use();
  }
  EXPECT_LT(heap_in_use(), heap_after_warm_up + 500'000);  // one snapshot in twenty would be more

  traffic = {};
  workers.clear();
  for (size_t queue = 0; queue < 2; ++queue) caller.collect(queue);
  EXPECT_TRUE(caller.each_had_one_outcome());
  EXPECT_GT(std::min({caller.by_old, caller.by_new, caller.passed}), 100U);
  EXPECT_EQ(gate.plane->publisher().reclaim(), 0U);
  EXPECT_EQ(wire->pool().in_use(), 0U);
}

}  // namespace
}  // namespace sosgate::test
