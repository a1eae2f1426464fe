#include "proxy/location/location.h"

#include <algorithm>

namespace sosgate::proxy {

bool Location::has_address() const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [](const CivicAddress& address) { return !address.empty(); });
}

void Location::complete_from(Location lesser) {
  if (!can_route()) {
    if (!lesser.empty()) *this = std::move(lesser);
  } else if (!shape && lesser.shape) {
    shape = std::move(lesser.shape);
    lead = Lead::kAddress;
  } else if (!has_address() && lesser.has_address()) {
    addresses = std::move(lesser.addresses);
    lead = Lead::kShape;
  }
}

}  // namespace sosgate::proxy
