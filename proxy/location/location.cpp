#include "proxy/location/location.h"

#include <algorithm>

#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

bool lie_in_one_country(const std::vector<CivicAddress>& some,
                        const std::vector<CivicAddress>& others) {
  for (const CivicAddress& one : some) {
    for (const CivicAddress& other : others) {
      if (one.contains("country") && other.contains("country") &&
          !sip::equal_in_any_case(one.at("country"), other.at("country")))
        return false;
    }
  }
  return true;
}

}  // namespace

bool Location::has_address() const {
  return std::any_of(addresses.begin(), addresses.end(),
                     [](const CivicAddress& address) { return !address.empty(); });
}

bool Location::is_precise() const {
  return shape || std::any_of(addresses.begin(), addresses.end(), [](const CivicAddress& address) {
           return address.size() > address.count("country");
         });
}

void Location::complete_from(Location lesser) {
  if (!can_route()) {
    if (!lesser.empty()) *this = std::move(lesser);
  } else if (!is_precise() && lesser.is_precise() &&
             lie_in_one_country(addresses, lesser.addresses)) {
    if (lesser.has_address()) addresses = lesser.addresses;
    shape = std::move(lesser.shape);
    lead = lesser.lead;
  } else if (!shape && lesser.shape) {
    shape = std::move(lesser.shape);
    lead = Lead::kAddress;
  } else if (!has_address() && lesser.has_address()) {
    addresses = std::move(lesser.addresses);
    lead = Lead::kShape;
  }
}

}  // namespace sosgate::proxy
