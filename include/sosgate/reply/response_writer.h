#pragma once

#include <string_view>
#include <vector>

#include "sosgate/emergency/service_urn.h"
#include "sosgate/net/address.h"
#include "sosgate/reply/templates.h"
#include "sosgate/reply/transaction.h"

namespace sosgate::reply {

/// Patches a template with the values of a request of `sip::kMaxMessageSize` at most. Call `begin`,
/// for a 380 `add_alternative`, and `finish`.
class ResponseWriter {
 public:
  ResponseWriter();

  void begin(const Template& form, const sip::Headers& headers, const Transaction& transaction,
             const net::Endpoint& source, const Tag& tag);
  /// `identity` is a URI of `kMaxUriSize` at most.
  void add_alternative(const ServiceUrn& service, std::string_view identity);
  /// The response, valid until the next `begin`.
  std::string_view finish(const Template& form);

 private:
  std::vector<char> buffer_;
  char* end_ = nullptr;
};

}  // namespace sosgate::reply
