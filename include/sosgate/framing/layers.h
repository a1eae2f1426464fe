#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sosgate/net/prefix_set.h"

namespace sosgate::framing {

/// What may lie around a message, besides UDP.
enum class Layer : uint8_t { kGtpU = 1, kGre, kErspan, kVxlan, kIpInIp, kEsp, kTcp };

inline constexpr std::array<std::string_view, 8> kLayerNames{"udp",   "gtp-u",    "gre", "erspan",
                                                             "vxlan", "ip-in-ip", "esp", "tcp"};
inline constexpr std::array kTunnelLayers{Layer::kGtpU, Layer::kGre, Layer::kErspan, Layer::kVxlan,
                                          Layer::kIpInIp};

constexpr std::string_view name_of(Layer layer) { return kLayerNames[static_cast<size_t>(layer)]; }

/// The layers of one frame, as far as they have been opened.
class Carried {
 public:
  /// Tunnels and ESP around one message.
  static constexpr size_t kMaxWrappers = 4;

  Carried() = default;
  explicit Carried(uint16_t code) : code_(code) {}

  void add(Layer layer) { code_ = static_cast<uint16_t>(code_ << 3 | static_cast<int>(layer)); }

  bool is_plain_udp() const { return code_ == 0; }
  bool is_plain_tcp() const { return code_ == static_cast<uint16_t>(Layer::kTcp); }
  bool is_at_limit() const { return code_ >> 3 * (kMaxWrappers - 1) != 0; }
  bool has(Layer layer) const {
    // A layer's three bits become zeros, and only those borrow.
    constexpr unsigned kOnes = 011111;
    const unsigned others = code_ ^ static_cast<unsigned>(layer) * kOnes;
    return ((others - kOnes) & ~others & 4 * kOnes) != 0;
  }

  uint16_t code() const { return code_; }
  /// Outermost first: `udp`, `gtp-u/esp/tcp`.
  std::string to_string() const;

 private:
  uint16_t code_ = 0;  // three bits a layer, the innermost lowest
};

/// The tunnels that are opened. A phone can build one too, so in line there are none by default.
class Tunnels {
 public:
  struct Tunnel {
    Layer kind;
    std::optional<net::Prefix> endpoint;  // the end that lies toward the core; any if none
  };

  static Tunnels all();

  void add(const Tunnel& tunnel) { tunnels_.push_back(tunnel); }
  size_t size() const { return tunnels_.size(); }
  bool empty() const { return tunnels_.empty(); }
  [[gnu::noinline]] bool opens(Layer kind, const net::Address& endpoint) const;

 private:
  std::vector<Tunnel> tunnels_;
};

}  // namespace sosgate::framing
