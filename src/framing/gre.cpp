#include <bit>

#include "sosgate/framing/framing.h"

namespace sosgate::framing {
namespace {

constexpr uint16_t kBridgedEthernet = 0x6558;
constexpr uint16_t kErspanOneOrTwo = 0x88be;
constexpr uint16_t kErspanThree = 0x22eb;

// The flags that each bring four bytes (RFC 2784, RFC 2890).
constexpr unsigned kGreChecksum = 0x8000;
constexpr unsigned kGreKey = 0x2000;
constexpr unsigned kGreSequence = 0x1000;
constexpr unsigned kGreRoutingOrVersion = 0x4007;

/// draft-foschiano-erspan-03 §4.
void read_erspan(const Scope& scope, uint16_t type, bool numbered, Bytes bytes,
                 Contents& contents) {
  size_t header = numbered ? 8 : 0;  // type I has neither a sequence number nor a header
  bool bare_ip = false;
  if (type == kErspanThree) {
    header = 12;
    if (bytes.size() >= header) {
      bare_ip = (bytes[10] >> 2 & 31) == 2;
      header += (bytes[11] & 1) != 0 ? 8U : 0U;
    }
  }
  if (header > bytes.size()) return contents.give_up(Reason::kMalformed);
  (bare_ip ? read_inner_ip : read_inner_frame)(scope, Layer::kErspan, bytes.subspan(header),
                                               contents);
}

}  // namespace

void read_gre(const Scope& scope, Bytes bytes, Contents& contents) {
  contents.give_up(Reason::kNotGuarded);
  if (bytes.size() < 4) return;
  const unsigned flags = load_be16(bytes.data());
  const uint16_t type = load_be16(&bytes[2]);
  const bool erspan = type == kErspanOneOrTwo || type == kErspanThree;
  if ((flags & kGreRoutingOrVersion) != 0 ||
      !scope.opens(erspan ? Layer::kErspan : Layer::kGre, contents.packet)) {
    return;
  }
  const size_t header =
      4 + 4 * static_cast<size_t>(std::popcount(flags & (kGreChecksum | kGreKey | kGreSequence)));
  if (header > bytes.size()) return contents.give_up(Reason::kMalformed);
  bytes = bytes.subspan(header);
  if (erspan) {
    read_erspan(scope, type, (flags & kGreSequence) != 0, bytes, contents);
  } else if (type == kBridgedEthernet) {
    read_inner_frame(scope, Layer::kGre, bytes, contents);
  } else if (type == net::kEtherIpv4 || type == net::kEtherIpv6) {
    read_inner_ip(scope, Layer::kGre, bytes, contents);
  }
}

}  // namespace sosgate::framing
