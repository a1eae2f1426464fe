#include <poll.h>

#include <iostream>
#include <memory>
#include <thread>

#include "bench/answer_check.h"
#include "bench/socket_load.h"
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

class UdpLoad {
 public:
  explicit UdpLoad(Descriptor socket)
      : socket_(std::move(socket)), window_(window_for(socket_.get())) {}

  void run(Time duration) {
    // The reader starts its clock at this line.
    std::cout << "sending" << std::endl;
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    const Time end = monotonic_now() + duration;
    while (monotonic_now() < end || waiting() != 0) {
      if (waiting() + kSocketBatch <= window_ && monotonic_now() < end) {
        send();
      } else if (pollfd ready{socket_.get(), POLLIN, 0}; poll(&ready, 1, 500) == 0) {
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
    sent_ += static_cast<size_t>(
        std::max(sendmmsg(socket_.get(), messages_.data(), kSocketBatch, 0), 0));
  }

  void receive() {
    for (size_t n = 0; n < kSocketBatch; ++n) point(n, buffers_[n].data(), buffers_[n].size());
    const int count =
        recvmmsg(socket_.get(), messages_.data(), kSocketBatch, MSG_DONTWAIT, nullptr);
    for (size_t n = 0; static_cast<int>(n) < count; ++n) {
      const std::string_view response(buffers_[n].data(), messages_[n].msg_len);
      // A Call-ID starts with the sample's index.
      const std::string_view call_id = sip::after(response, response.find("Call-ID: ") + 9);
      const size_t index = to_number(sip::before_any<'-'>(call_id)).value_or(UINT32_MAX);
      ++(index < corpus_.size() && check_.passes(index, response) ? right_ : wrong_);
    }
  }

  Descriptor socket_;
  size_t window_;
  Corpus corpus_ = invites({});
  AnswerCheck check_{corpus_};
  std::array<iovec, kSocketBatch> parts_{};
  std::array<mmsghdr, kSocketBatch> messages_{};
  std::array<std::array<char, 2048>, kSocketBatch> buffers_{};
  size_t sent_ = 0;
  size_t right_ = 0;
  size_t wrong_ = 0;
  size_t lost_ = 0;
};

}  // namespace

void load_over_udp(const sockaddr_in& server, Time duration) {
  std::make_unique<UdpLoad>(connect_to(server, SOCK_DGRAM))->run(duration);
}

}  // namespace sosgate::bench
