#pragma once

#include <map>
#include <optional>

#include "sosgate/base/time.h"
#include "tests/support/frames.h"

/// TCP without the product's packet code.
namespace sosgate::test {

struct Segment {
  enum Flag : uint8_t { kFin = 1, kSyn = 2, kRst = 4, kAck = 16 };

  /// Throws if a length or a checksum is wrong.
  static Segment of(const Frame& frame);
  Frame frame() const;
  bool has(Flag flag) const { return (flags & flag) != 0; }

  Path path;
  uint32_t sequence = 0;
  uint32_t acknowledged = 0;
  uint8_t flags = kAck;
  uint16_t window = 65535;
  std::string data;
  std::optional<uint16_t> mss;
  std::optional<uint8_t> window_scale;
  std::optional<std::pair<uint32_t, uint32_t>> timestamps;
  std::string other_options;  // in whole words
};

/// One end of a connection. It is as strict as RFC 9293, RFC 7323 and RFC 5961 allow, and throws if
/// the other end breaks a rule that it would not notice.
class TcpPeer {
 public:
  struct Options {
    Path path;  // from this end
    uint32_t isn = 1000;
    uint16_t mss = 1460;
    uint32_t window = 65535;
    std::optional<uint8_t> window_scale;
    std::optional<uint32_t> clock;  // its timestamp at the time 0
  };

  explicit TcpPeer(Options options) : options_(std::move(options)) {}

  void connect() { is_open_ = true; }
  void write(std::string_view bytes) { outgoing_ += bytes; }
  void close() { is_closing_ = true; }

  void receive(const Frame& frame, Time now);
  /// What it has to send by now, retransmissions too.
  std::vector<Frame> transmit(Time now);

  bool is_established() const { return acknowledged_ != 0 && peer_isn_.has_value(); }
  bool is_all_acknowledged() const { return acknowledged_ == end(); }

  std::string received;
  bool has_fin = false;
  bool is_reset = false;

 private:
  /// Positions count from the SYN, as sequence numbers do.
  size_t end() const { return 1 + outgoing_.size() + (is_closing_ ? 1 : 0); }
  uint32_t expected() const;
  Segment segment_at(size_t position, Time now) const;
  void on_syn(const Segment& syn);
  void on_data(const Segment& segment);

  Options options_;
  bool is_open_ = false;
  bool is_closing_ = false;
  bool owes_ack_ = false;
  std::vector<Frame> resets_;
  // Sending.
  std::string outgoing_;
  size_t acknowledged_ = 0;
  size_t sent_ = 0;
  size_t peer_mss_ = 536;
  Time timeout_ = std::chrono::milliseconds(250);
  Time retransmit_at_{};
  // Receiving.
  std::optional<uint32_t> peer_isn_;
  uint32_t recent_ = 0;  // the timestamp to echo
  std::map<size_t, char> early_;
  std::optional<size_t> fin_at_;
};

}  // namespace sosgate::test
