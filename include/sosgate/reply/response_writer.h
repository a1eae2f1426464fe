#pragma once

#include <memory>
#include <string_view>

#include "sosgate/emergency/identifiers.h"
#include "sosgate/net/address.h"
#include "sosgate/reply/templates.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::reply {

/// Patches a template with the values of a request of `sip::kMaxMessageSize` at most.
class ResponseWriter {
 public:
  struct Request {
    const sip::Headers& headers;
    const Transaction& transaction;
    const net::Endpoint& source;
    bool is_in_dialog = false;  // its To has a tag already
  };

  /// The response, valid until the next one. A 380 has a `service`, and an `identity`: a URI of
  /// `kMaxUriSize` at most.
  std::string_view write(const Template& form, const Request& request, const Tag& tag,
                         const ServiceUrn* service, std::string_view identity);
  /// A 380 that ends the transaction as `response` would. It keeps that one's To tag, so the ACK is
  /// one that its sender takes.
  [[gnu::noinline]] std::string_view write_in_place_of(const sip::Headers& response,
                                                       const Template& form,
                                                       const ServiceUrn& service,
                                                       std::string_view identity);

 private:
  // Nothing grows by more than `v:x\n` does as `Via: x\r\n`, and escaping makes a reason five times
  // as long at most. So no write needs a check.
  static constexpr size_t kBufferSize =
      2 * sip::kMaxMessageSize + 5 * kMaxReasonSize + kMaxUriSize + 2048;

  /// A usual response lies within one page: a vector store across two is slow.
  struct alignas(1024) Buffer : std::array<char, kBufferSize> {};

  std::unique_ptr<Buffer> buffer_ = std::make_unique<Buffer>();
};

}  // namespace sosgate::reply
