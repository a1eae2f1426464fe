// Each test shares one lock-free part among threads, as the program does. Under ThreadSanitizer it
// also checks the memory orders. So the threads signal to each other only by relaxed atomics:
// anything stronger would order their accesses, and hide a missing order in the product.
#include <gmock/gmock.h>
#include <rte_rcu_qsbr.h>

#include <atomic>
#include <functional>
#include <latch>
#include <set>
#include <thread>

#include "control/byte_queue.h"
#include "tests/support/frames.h"
#include "tests/support/gate.h"

namespace sosgate::test {
namespace {

using namespace std::chrono_literals;

constexpr size_t kThreads = 3;
constexpr auto kRelaxed = std::memory_order_relaxed;

/// Runs `work` on `count` threads, each with its index.
void race(size_t count, const std::function<void(size_t)>& work) {
  std::latch start(static_cast<ptrdiff_t>(count));
  std::vector<std::jthread> threads;
  threads.reserve(count);
  for (size_t index = 0; index < count; ++index) {
    threads.emplace_back([&, index] {
      start.arrive_and_wait();
      work(index);
    });
  }
}

/// It sleeps, since a thread that yields on a busy machine waits for a whole time slice.
void let_others_run() { std::this_thread::sleep_for(20us); }

/// RCU readers that call `poll` until they are destroyed, as workers do.
class RcuReaders {
 public:
  RcuReaders(rte_rcu_qsbr* rcu, const std::function<void(size_t)>& poll) {
    for (unsigned reader = 0; reader < kThreads; ++reader) {
      rte_rcu_qsbr_thread_register(rcu, reader);
      rte_rcu_qsbr_thread_online(rcu, reader);
      threads_[reader] = std::jthread([=, this](const std::stop_token& stop) {
        while (!stop.stop_requested()) {
          poll(reader);
          rte_rcu_qsbr_quiescent(rcu, reader);
          polls_[reader].fetch_add(1, kRelaxed);
          // Here, a change reaches the next poll through the product's own pointers alone.
          let_others_run();
        }
        rte_rcu_qsbr_thread_offline(rcu, reader);
      });
    }
  }

  /// Returns once each has made a whole poll.
  void await_poll() const {
    for (const std::atomic<size_t>& polls : polls_) {
      for (const size_t before = polls.load(kRelaxed); polls.load(kRelaxed) < before + 2;)
        let_others_run();
    }
  }

 private:
  std::array<std::atomic<size_t>, kThreads> polls_{};
  std::array<std::jthread, kThreads> threads_;
};

TEST(Races, ReadersAnswerFromOneWholeSnapshotWhileItIsReplaced) {
  constexpr int kVersions = 20;
  const auto config = [](int version) {
    return config_with(cat(R"(<policy then="redirect" reason="version )", version, R"(."/>)"));
  };
  const Gate gate(config(0), kThreads);
  const SharedState shared = gate.plane->shared();
  const std::string invite = Request{}.text();
  std::vector<MessageContext> contexts(kThreads);
  std::array<std::set<std::string>, kThreads> responses;
  {
    const RcuReaders readers(shared.rcu, [&](size_t reader) {
      contexts[reader].open(invite, endpoint("198.18.0.1:5060"));
      Engine(shared.engine_parts(reader)).decide(shared.current(), contexts[reader], gate.now);
      responses[reader].emplace(contexts[reader].verdict.response);
    });
    readers.await_poll();
    for (int version = 1; version < kVersions; ++version) {
      ASSERT_TRUE(gate.reload(config(version)).ok());
      readers.await_poll();
    }
  }
  std::vector<testing::Matcher<std::string>> expected;
  expected.reserve(kVersions);
  for (int version = 0; version < kVersions; ++version)
    expected.push_back(testing::HasSubstr(cat("version ", version, '.')));
  for (const auto& each : responses) EXPECT_THAT(each, UnorderedElementsAreArray(expected));
  EXPECT_EQ(gate.plane->publisher().reclaim(), 0U);
}

/// One phone's messages. Its Path and its identity both name the version of its registration.
struct RacingPhone {
  explicit RacingPhone(size_t number)
      : address(cat("198.18.0.", number + 1, ":5060")),
        source(endpoint(address)),
        contact(cat("<sip:alice@", address, '>')),
        invite(Request{.sent_by = address, .contact = contact}.text()) {}

  /// The headers of a 200 to its REGISTER.
  std::string registered(size_t version, int expires) const {
    return cat("Via: SIP/2.0/UDP ", address, ";branch=z9hG4bK", version,
               "\r\nTo: <sip:alice@ims.example.net>;tag=r\r\nCall-ID: r\r\nCSeq: ", version + 1,
               " REGISTER\r\nContact: ", contact, ";expires=", expires, "\r\nPath: <sip:", version,
               "@p>\r\nP-Associated-URI: <sip:", version, "@p>\r\n\r\n");
  }

  std::string address;
  net::Endpoint source;
  std::string contact;
  std::string invite;
};

/// As in the program, readers queue the 200s, one thread learns from them, and another reloads.
TEST(Races, ReadersFindWholeRegistrationsWhileOthersComeAndGo) {
  constexpr size_t kPhones = 12;  // the even ones refresh; the odd ones leave and come back
  constexpr size_t kVersions = 200;
  const std::string config = config_with(R"(<registrations learn="true" capacity="16"/>)");
  const Gate gate(config, kThreads);
  control::RegistrationCache& cache = *gate.plane->registration_cache();
  std::vector<RacingPhone> phones;
  for (size_t n = 0; n < kPhones; ++n) {
    const RacingPhone& phone = phones.emplace_back(n);
    cache.learn(phone.registered(0, 600), phone.source, gate.now);
  }
  std::vector<sip::Message> requests(kThreads);
  const auto find = [&](size_t reader, const RacingPhone& phone) {
    requests[reader].open(phone.invite);
    return cache.find_sender(requests[reader].headers(), phone.source, gate.now);
  };
  std::array<size_t, kThreads> versions{};
  std::atomic<size_t> offering = kThreads;
  {
    const RcuReaders readers(gate.plane->shared().rcu, [&](size_t reader) {
      for (size_t n = 0; n < kPhones; ++n) {
        const Registration found = find(reader, phones[n]);
        // One that comes back during the search may be found by its address, with no identity.
        if (n % 2 == 1 && found.identities.empty()) continue;
        ASSERT_EQ(found.state, Registered::kNormal) << n;
        ASSERT_THAT(found.identities, testing::StartsWith(cat(found.path, '\n')));
      }
      if (versions[reader] == kVersions) return;
      const size_t version = ++versions[reader];
      for (size_t n = reader; n < kPhones; n += kThreads) {
        const int expires = n % 2 == 1 && version % 2 == 1 ? 0 : 600;
        EXPECT_TRUE(cache.offer(reader, phones[n].registered(version, expires), phones[n].source,
                                gate.now));
      }
      if (version == kVersions) offering.fetch_sub(1, kRelaxed);
    });
    const std::jthread learner([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); let_others_run()) cache.catch_up(gate.now);
    });
    do {
      EXPECT_TRUE(gate.reload(config).ok());
    } while (offering.load(kRelaxed) != 0 && !HasFailure());
  }
  while (cache.catch_up(gate.now)) {
  }
  for (const RacingPhone& phone : phones)
    EXPECT_EQ(find(0, phone).path, cat("sip:", kVersions, "@p"));
}

TEST(Races, NoGrantIsLostWhileOthersExtendItOrFindItExpired) {
  const auto table = std::make_unique<PriorityTable>();
  std::vector<net::Address> phones;
  for (size_t n = 0; n < 200; ++n) phones.push_back(endpoint(cat("198.18.0.", n, ":1")).address);
  const auto call_of = [&](const net::Address& phone) {
    return table->key_of_call(table->key_of(phone), "call");
  };
  // Each round starts when all grants of the last have expired.
  for (PriorityTable::Seconds now = 100; now <= 2000; now += 100) {
    race(kThreads + 1, [&](size_t thread) {
      const auto end = static_cast<PriorityTable::Seconds>(now + thread);
      for (const net::Address& phone : phones) {
        if (thread == 0) {
          table->concern(phone, now);
          table->limit(call_of(phone), now + kThreads);
        } else {
          table->grant(table->key_of(phone), call_of(phone), end);
          table->grant_esp(table->key_of(phone), end);
        }
      }
    });
    ASSERT_TRUE(table->any(now + kThreads - 1));
    for (const net::Address& phone : phones) {
      ASSERT_TRUE(table->concern(phone, now));
      ASSERT_TRUE(table->has_esp(table->key_of(phone), now + kThreads - 1));
      ASSERT_EQ(table->left(call_of(phone), now), kThreads);
    }
  }
}

/// Each thread admits requests, takes their responses and ticks. One also reads the figures.
TEST(Races, AdmissionKnowsEachServerOnceAndShedsNoEmergency) {
  constexpr size_t kRequests = 2000;
  constexpr size_t kServers = 8;
  const Gate gate(
      config_with(R"(<overload target-delay-ms="20" register-ceiling="100" ceiling="2000"/>)"),
      kThreads);
  const SharedState shared = gate.plane->shared();
  const Snapshot& snapshot = shared.current();
  Admission& admission = *snapshot.admission;
  const net::Endpoint sender = endpoint("198.18.0.1:5060");
  std::atomic<Time::rep> clock = gate.now.count();
  std::atomic<size_t> refused = 0;
  race(kThreads, [&](size_t reader) {
    const Engine engine(shared.engine_parts(reader));
    const auto context = std::make_unique<MessageContext>();
    for (size_t n = 0; n < kRequests; ++n) {
      const Time now(clock.fetch_add(Time(500us).count(), kRelaxed));
      const bool emergency = n % 50 == 0;
      const std::string name = cat(reader, '-', n);
      const std::string text = Request{.uri = "sip:ims.example.net",
                                       .method = n % 2 == 0 ? "REGISTER" : "INVITE",
                                       .user = name,
                                       .contact = emergency ? "<sip:a@b;sos>" : "<sip:a@b>",
                                       .call = name}
                                   .text();
      const net::Endpoint server = endpoint(cat("198.51.100.", n * kServers / kRequests, ":5060"));
      admission.tick(snapshot.admission_rules, now);
      context->open(text, sender, server);
      if (fate_of(engine.decide(snapshot, *context, now)) == Fate::kAnswer) {
        EXPECT_FALSE(emergency) << name;
        refused.fetch_add(1, kRelaxed);
      } else if (n % 7 != 0) {
        admission.on_response(
            snapshot.admission_rules,
            admission.exchange_of(server, sender.address, context->message.headers()).value(),
            {.status = 200}, now + 1ms);
      }
      if (n % 16 == 0) let_others_run();
      if (reader != 0) continue;
      for (const Server& each : admission.servers()) {
        EXPECT_EQ(each.endpoint().port, 5060);
        EXPECT_LE(each.window(Lane::kInvite).figures().admitted, kThreads * kRequests / kServers);
      }
    }
  });
  EXPECT_GT(refused, 0U);
  std::set<std::string> names;
  for (const Server& server : admission.servers())
    EXPECT_TRUE(names.insert(server.to_string()).second);
  EXPECT_EQ(names.size(), kServers);
}

TEST(Races, EitherTheServerOrAWorkerSpeaksFirstOnANewConnection) {
  constexpr uint32_t kConnections = 20'000;
  const auto segment = [](uint32_t sequence, uint8_t flags, std::string_view data = "") {
    return be32(0) + be32(sequence) + be32(1) + be16(0x5000U | flags) + be32(0) + be16(0) +
           std::string(data);
  };
  const auto flow = [](uint32_t n) { return net::mix(n, 1); };
  stream::NewConnections connections(size_t{64} * kConnections);
  for (uint32_t n = 0; n < kConnections; ++n) {
    connections.follow(kAccess, flow(n), as_bytes(segment(0, net::kSyn)), 1);
    connections.follow(kCore, flow(n), as_bytes(segment(0, net::kSyn | net::kAck)), 1);
    connections.follow(kAccess, flow(n), as_bytes(segment(1, net::kAck)), 1);
  }
  const std::string response = segment(1, net::kAck, "SIP/2.0");
  std::array<std::vector<bool>, 2> spoke;
  race(2, [&](size_t side) {
    for (uint32_t n = 0; n < kConnections; ++n) {
      spoke[side].push_back(
          side == kAccess
              ? connections.take(flow(n), {.sequence = 1, .acknowledged = 1}, 9, n, 1).has_value()
              : connections.follow(kCore, flow(n), as_bytes(response), 1) !=
                    stream::NewConnections::Standing::kTaken);
    }
  });
  spoke[kCore].flip();
  EXPECT_EQ(spoke[kAccess], spoke[kCore]);
}

TEST(Races, AByteQueueCarriesEachItemWholeAndInOrder) {
  constexpr size_t kItems = 3000;  // several times round the ring
  const auto item = [](size_t n) { return cat(n, std::string(n * 37 % 5000, 'x'), n); };
  control::ByteQueue queue = must(control::ByteQueue::create(1));
  race(2, [&](size_t thread) {
    for (size_t n = 0; n < kItems; ++n) {
      if (thread == 0) {
        while (!queue.push({item(n)})) let_others_run();
      } else {
        std::optional<std::string_view> popped;
        while (!(popped = queue.pop())) let_others_run();
        EXPECT_EQ(*popped, item(n));
      }
    }
  });
  EXPECT_EQ(queue.pop(), std::nullopt);
}

}  // namespace
}  // namespace sosgate::test
