// The kernel's sockets on loopback: under load the intake reads them, and else the event loop.
#include "sipstack/sockets.h"

#include <gmock/gmock.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <netinet/tcp.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <random>
#include <thread>

#include "sipstack/multishot_reader.h"
#include "sosgate/base/descriptor.h"
#include "sosgate/base/status.h"
#include "sosgate/net/socket_address.h"

namespace sosgate::test {
namespace {

using sipstack::MultishotReader;

/// As a container's filter does; for this thread alone.
void forbid_io_uring() {
  std::array<sock_filter, 4> steps{{{BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(seccomp_data, nr)},
                                    {BPF_JMP | BPF_JEQ | BPF_K, 0, 1, SYS_io_uring_setup},
                                    {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ERRNO | EPERM},
                                    {BPF_RET | BPF_K, 0, 0, SECCOMP_RET_ALLOW}}};
  const sock_fprog filter{steps.size(), steps.data()};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter), 0);
  ASSERT_FALSE(MultishotReader().has_ring());
}

/// A server that sends each message back, and its clients, on one thread.
class Echoes : sipstack::Network::User {
 public:
  struct Client {
    Descriptor socket;
    std::string unsent;
    std::string awaited;
  };

  explicit Echoes(size_t count) : clients(count) {
    for (uint16_t port = 21'000; !network; ++port) {
      listener_.endpoints = {{net::Address::parse("127.0.0.1").value(), port}};
      if (auto opened = sipstack::open_sockets(*loop, listener_); opened.ok())
        network = *std::move(opened);
    }
    for (Client& client : clients) connect(client);
  }

  void connect(Client& client) {
    const net::SocketAddress server(listener_.endpoints[0]);
    client = {Descriptor(socket(AF_INET, SOCK_STREAM, 0))};
    net::set_option(client.socket.get(), IPPROTO_TCP, TCP_NODELAY, 1);
    ASSERT_EQ(::connect(client.socket.get(), server.get(), server.size()), 0);
  }

  void say(Client& client, size_t body) {
    const std::string text =
        cat("INFO a:", ++serial_, " SIP/2.0\r\nl: ", body, "\r\n\r\n", std::string(body, 'x'));
    client.unsent += text;
    client.awaited += text;
  }

  /// False once all has come back.
  bool step(size_t max = SIZE_MAX) {
    for (Client& client : clients) {
      if (client.unsent.empty()) continue;
      const ssize_t sent = send(client.socket.get(), client.unsent.data(),
                                std::min(client.unsent.size(), max), MSG_DONTWAIT | MSG_NOSIGNAL);
      client.unsent.erase(0, static_cast<size_t>(std::max<ssize_t>(sent, 0)));
    }
    network->receive(*this);
    network->flush(*this);
    bool waiting = false;
    for (Client& client : clients) waiting |= !hear(client);
    return waiting;
  }

  void settle(size_t connections) {
    const Time end = monotonic_now() + std::chrono::seconds(60);
    while (step() || network->figures().connections != connections) ASSERT_LT(monotonic_now(), end);
  }

  std::vector<Client> clients;
  std::unique_ptr<sipstack::EventLoop> loop = sipstack::EventLoop::create().value();
  std::unique_ptr<sipstack::Network> network;

 private:
  bool hear(Client& client) {
    if (client.awaited.empty()) return true;
    const ssize_t size = recv(client.socket.get(), room_.data(), room_.size(), MSG_DONTWAIT);
    const std::string_view bytes(room_.data(), static_cast<size_t>(std::max<ssize_t>(size, 0)));
    EXPECT_TRUE(client.awaited.starts_with(bytes)) << bytes.substr(0, 80);
    client.awaited.erase(0, bytes.size());
    return client.awaited.empty();
  }

  void on_message(std::string_view text, const sip::Flow& source, bool /*too_long*/) override {
    network->send(source, text, {});
  }
  void on_failure(const sip::Flow& /*peer*/, bool /*was_open*/) override {}
  bool needs(const net::Endpoint& /*peer*/) const override { return false; }

  sip::Listener listener_;
  std::string room_ = std::string(1 << 20, '\0');
  size_t serial_ = 0;
};

/// Busy and calm spells, bursts, messages in pieces, and connections that end and reuse numbers.
void echo_through_mishaps(size_t clients) {
  Echoes echoes(clients);
  std::mt19937 random(static_cast<uint32_t>(clients));
  for (size_t turn = 1; turn <= 40'000 / clients; ++turn) {
    for (Echoes::Client& client : echoes.clients) {
      echoes.say(client, random() % 300 == 0 ? 60'000 : random() % 300);
      if (random() % 2000 == 0) echoes.connect(client);
    }
    echoes.step(random() % 4 == 0 ? 1 + random() % 100 : SIZE_MAX);
    if (turn % (10'000 / clients) != 0) continue;
    echoes.settle(clients);
    for (const Time end = monotonic_now() + 3 * MultishotReader::kPeriod; monotonic_now() < end;)
      echoes.step();
  }
  echoes.settle(clients);
  EXPECT_EQ(echoes.network->figures().bad_messages, 0);
  echoes.clients.clear();
  echoes.settle(0);
}

TEST(Sockets, CarryEachByteOnceAndInOrderAsTheLoadComesAndGoes) {
  for (const size_t clients : {8U, 40U, MultishotReader::kMaxSockets + 30U})
    echo_through_mishaps(clients);
}

TEST(Sockets, DoSoWithoutIoUring) {
  const std::jthread apart([] {
    forbid_io_uring();
    echo_through_mishaps(40);
  });
}

TEST(Sockets, AnswerWhatCameBeforeTheHeadersThatCloseAConnection) {
  Echoes echoes(1);
  Echoes::Client& client = echoes.clients[0];
  // All in one read, which the kernel's first buffer would not allow.
  for (int n = 0; n < 20; ++n) echoes.say(client, 60'000);
  echoes.settle(1);
  echoes.say(client, 0);
  client.unsent += "INFO a:b SIP/2.0\r\nX: " + std::string(66'000, 'x');
  echoes.settle(0);
  EXPECT_EQ(echoes.network->figures().bad_messages, 1);
}

}  // namespace
}  // namespace sosgate::test
