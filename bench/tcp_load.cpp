#include <sys/epoll.h>
#include <sys/resource.h>

#include <algorithm>
#include <csignal>
#include <iostream>

#include "bench/answer_check.h"
#include "bench/socket_load.h"
#include "sosgate/base/status.h"
#include "sosgate/sip/text.h"

namespace sosgate::bench {
namespace {

constexpr int kTimeoutMilliseconds = 5000;
constexpr std::chrono::milliseconds kRound{500};
constexpr timespec kReaderTimeout{.tv_sec = 20};

Corpus invites_over_tcp() {
  constexpr std::string_view kVia = "Via: SIP/2.0/";
  Corpus corpus = invites({});
  for (Sample& sample : corpus)
    sample.message.replace(sample.message.find(kVia) + kVia.size(), 3, "TCP");
  return corpus;
}

/// Whether `bytes` hold a message's headers, and as much of a body as those announce.
bool is_whole(std::string_view bytes) {
  constexpr std::string_view kLength = "\r\nContent-Length:";
  const size_t end = bytes.find("\r\n\r\n");
  if (end == std::string_view::npos) return false;
  const size_t at = bytes.find(kLength);
  if (at >= end) return true;
  const std::string_view length = sip::before_any<'\r'>(sip::after(bytes, at + kLength.size()));
  return bytes.size() >= end + 4 + to_number(sip::trim(length)).value_or(0);
}

void allow_all_descriptors() {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

void tell_reader_and_wait(std::string_view line) {
  sigset_t go;
  sigemptyset(&go);
  sigaddset(&go, SIGUSR1);
  pthread_sigmask(SIG_BLOCK, &go, nullptr);
  std::cout << line << std::endl;
  sigtimedwait(&go, nullptr, &kReaderTimeout);
}

/// Connections with at most one request outstanding on each. It throws at a wrong or missing
/// response, and when the server closes a connection or says something unasked.
class TcpLoad {
 public:
  /// Adds connections, and has one request answered on each.
  void open(const sockaddr_in& server, size_t count) {
    // Few enough at a time for any listener's backlog.
    constexpr size_t kAtOnce = 50;
    for (size_t n = 0; n < count; ++n) {
      add(connect_to(server, SOCK_STREAM));
      ask(connections_.back());
      while (waiting_ == kAtOnce) receive(false);
    }
    while (waiting_ != 0) receive(false);
  }

  /// Keeps the last `busy` connections busy, and returns how many requests were answered.
  size_t run(size_t busy, Time duration) {
    const size_t before = sent_;
    const Time end = monotonic_now() + duration;
    for (size_t n = connections_.size() - busy; n < connections_.size(); ++n) ask(connections_[n]);
    while (waiting_ != 0) receive(monotonic_now() < end);
    return sent_ - before;
  }

  size_t still_open() const {
    return static_cast<size_t>(std::ranges::count_if(connections_, [](const Connection& each) {
      char byte = 0;
      return recv(each.socket.get(), &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
    }));
  }

 private:
  struct Connection {
    Descriptor socket;
    std::optional<size_t> sample;  // that awaits its response
    std::string received;
  };

  void add(Descriptor socket) {
    // Closing with a reset leaves no ports in TIME-WAIT, to slow the next round down.
    const linger reset{.l_onoff = 1, .l_linger = 0};
    setsockopt(socket.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    epoll_event event{.events = EPOLLIN, .data = {.u64 = connections_.size()}};
    if (epoll_ctl(poller_.get(), EPOLL_CTL_ADD, socket.get(), &event) != 0)
      throw std::system_error(errno, std::generic_category(), "cannot watch a connection");
    connections_.push_back({std::move(socket)});
  }

  void ask(Connection& connection) {
    const size_t sample = sent_++ % corpus_.size();
    const std::string& message = corpus_[sample].message;
    if (send(connection.socket.get(), message.data(), message.size(), MSG_NOSIGNAL) !=
        std::ssize(message))
      throw std::system_error(errno, std::generic_category(), "cannot send");
    connection.sample = sample;
    ++waiting_;
  }

  /// Returns whether the response is now complete.
  bool read_from(Connection& connection) {
    const ssize_t size = recv(connection.socket.get(), buffer_.data(), buffer_.size(), 0);
    if (size <= 0) throw std::runtime_error("the server closed a connection");
    connection.received.append(buffer_.data(), static_cast<size_t>(size));
    if (!connection.sample) throw std::runtime_error("not asked for:\n" + connection.received);
    if (!is_whole(connection.received)) return false;
    if (!check_.passes(*connection.sample, connection.received))
      throw std::runtime_error("a wrong response:\n" + connection.received);
    connection.sample.reset();
    connection.received.clear();
    --waiting_;
    return true;
  }

  void receive(bool ask_again) {
    std::array<epoll_event, 64> events{};
    const int count = epoll_wait(poller_.get(), events.data(), events.size(), kTimeoutMilliseconds);
    if (count == 0) throw std::runtime_error(cat("no response to ", waiting_, " requests"));
    for (size_t n = 0; static_cast<int>(n) < count; ++n) {
      Connection& connection = connections_[events[n].data.u64];
      if (read_from(connection) && ask_again) ask(connection);
    }
  }

  Corpus corpus_ = invites_over_tcp();
  AnswerCheck check_{corpus_};
  Descriptor poller_{epoll_create1(0)};
  std::vector<Connection> connections_;
  std::array<char, 4096> buffer_{};
  size_t sent_ = 0;
  size_t waiting_ = 0;
};

}  // namespace

void load_over_tcp(const sockaddr_in& server, Time duration, size_t busy, size_t idle) {
  allow_all_descriptors();
  TcpLoad load;
  load.open(server, idle + busy);
  tell_reader_and_wait("connected");
  for (Time left = duration; left > Time{}; left -= kRound)
    tell_reader_and_wait(cat(R"({"right":)", load.run(busy, kRound), '}'));
  std::cout << R"({"open":)" << load.still_open() << '}' << std::endl;
}

}  // namespace sosgate::bench
