#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "proxy/sipstack.h"
#include "sosgate/sip/values.h"

namespace sosgate::proxy {

/// Those that share one dialog (RFC 5057 §3), by hashes of their event and its id.
class Subscriptions {
 public:
  static constexpr size_t kMax = 16;

  /// For a SUBSCRIBE, a NOTIFY or a REFER.
  static uint32_t key_of(const Message& request) {
    const std::string_view event = request.field("Event");
    const std::string package = sip::in_lower_case(sip::Parameters(event).head());
    // The id of a transfer's is optional, so those are only counted.
    if (request.method == "REFER" || package == "refer") return kTransfer;
    return static_cast<uint32_t>(std::hash<std::string>()(
               package + ';' + std::string(sip::find_parameter(event, "id").value_or("")))) |
           1;
  }

  /// False if the request only refreshes one.
  bool add(uint32_t key, bool by_refer) {
    if (keys_.size() == kMax || (!by_refer && std::count(keys_.begin(), keys_.end(), key) != 0))
      return false;
    keys_.push_back(key);
    return true;
  }
  void remove(uint32_t key) {
    if (const auto found = std::find(keys_.begin(), keys_.end(), key); found != keys_.end())
      keys_.erase(found);
  }
  bool empty() const { return keys_.empty(); }

 private:
  static constexpr uint32_t kTransfer = 0;

  std::vector<uint32_t> keys_;
};

}  // namespace sosgate::proxy
