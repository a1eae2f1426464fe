// sosgate-load ADDRESS:PORT SECONDS: sends the benchmark's emergency INVITEs from a UDP socket,
// with a bounded number unanswered, checks every response, and prints the counts as JSON.
#include <arpa/inet.h>
#include <poll.h>
#include <sys/socket.h>

#include <iostream>
#include <memory>
#include <thread>

#include "bench/corpus.h"
#include "control/descriptor.h"
#include "sosgate/base/time.h"
#include "sosgate/sip/text.h"

namespace sosgate::bench {
namespace {

constexpr size_t kSocketBatch = 32;
constexpr int kSocketBuffer = 1 << 20;

/// How many requests may be unanswered. They fit the socket buffer that this machine grants, to the
/// generator as to Kamailio, at a page each; so neither drops any.
size_t window_for(int socket) {
  int granted = 0;
  socklen_t size = sizeof granted;
  setsockopt(socket, SOL_SOCKET, SO_RCVBUF, &kSocketBuffer, size);
  getsockopt(socket, SOL_SOCKET, SO_RCVBUF, &granted, &size);
  return std::clamp(static_cast<size_t>(granted) / 4096, kSocketBatch, size_t{256});
}

class SocketLoad {
 public:
  explicit SocketLoad(int socket) : socket_(socket), window_(window_for(socket)) {}

  void run(Time duration) {
    // The reader starts its clock at this line.
    std::cout << "sending" << std::endl;
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    const Time end = monotonic_now() + duration;
    while (monotonic_now() < end || waiting() != 0) {
      if (waiting() + kSocketBatch <= window_ && monotonic_now() < end) {
        send();
      } else if (pollfd ready{socket_, POLLIN, 0}; poll(&ready, 1, 500) == 0) {
        lost_ += waiting();
      }
      receive();
    }
    std::cout << R"({"right":)" << right_ << R"(,"wrong":)" << wrong_ << R"(,"lost":)" << lost_
              << "}\n";
  }

 private:
  size_t waiting() const { return sent_ - std::min(sent_, right_ + wrong_ + lost_); }

  void point(size_t index, const char* data, size_t size) {
    parts_[index] = {const_cast<char*>(data), size};
    messages_[index] = {.msg_hdr = {.msg_iov = &parts_[index], .msg_iovlen = 1}};
  }

  void send() {
    for (size_t n = 0; n < kSocketBatch; ++n) {
      const std::string& message = corpus_[(sent_ + n) % corpus_.size()].message;
      point(n, message.data(), message.size());
    }
    sent_ += static_cast<size_t>(std::max(sendmmsg(socket_, messages_.data(), kSocketBatch, 0), 0));
  }

  /// Comparing with a response that has passed is quicker, and the generator has no time to spare.
  bool is_right(size_t index, std::string_view response) {
    if (!response.empty() && response == checked_[index]) return true;
    if (!is_answer_to(corpus_[index], response)) return false;
    checked_[index] = response;
    return true;
  }

  void receive() {
    for (size_t n = 0; n < kSocketBatch; ++n) point(n, buffers_[n].data(), buffers_[n].size());
    const int count = recvmmsg(socket_, messages_.data(), kSocketBatch, MSG_DONTWAIT, nullptr);
    for (size_t n = 0; static_cast<int>(n) < count; ++n) {
      const std::string_view response(buffers_[n].data(), messages_[n].msg_len);
      // A Call-ID starts with the sample's index.
      const std::string_view call_id = sip::after(response, response.find("Call-ID: ") + 9);
      const size_t index = sip::to_number(sip::before_any<'-'>(call_id)).value_or(UINT32_MAX);
      ++(index < corpus_.size() && is_right(index, response) ? right_ : wrong_);
    }
  }

  int socket_;
  size_t window_;
  Corpus corpus_ = invites({});
  std::vector<std::string> checked_{corpus_.size()};
  std::array<iovec, kSocketBatch> parts_{};
  std::array<mmsghdr, kSocketBatch> messages_{};
  std::array<std::array<char, 2048>, kSocketBatch> buffers_{};
  size_t sent_ = 0;
  size_t right_ = 0;
  size_t wrong_ = 0;
  size_t lost_ = 0;
};

}  // namespace
}  // namespace sosgate::bench

int main(int argc, char** argv) {
  using namespace sosgate;
  const auto target = argc == 3 ? net::Endpoint::parse(argv[1]) : std::nullopt;
  const uint32_t seconds = argc == 3 ? sip::to_number(argv[2]).value_or(0) : 0;
  if (!target || !target->address.is_v4() || seconds == 0 || seconds > 60) {
    std::cerr << "usage: sosgate-load IPV4-ADDRESS:PORT SECONDS, for 60 s at most\n";
    return 2;
  }
  const sockaddr_in address{
      AF_INET, htons(target->port), {load<uint32_t>(target->address.bytes() + 12)}, {}};
  const control::Descriptor udp(socket(AF_INET, SOCK_DGRAM, 0));
  if (connect(udp.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    std::cerr << "no route to " << argv[1] << '\n';
    return 1;
  }
  std::make_unique<bench::SocketLoad>(udp.get())->run(std::chrono::seconds(seconds));
  return 0;
}
