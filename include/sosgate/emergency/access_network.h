#pragma once

#include <string_view>

#include "sosgate/emergency/plmn.h"
#include "sosgate/sip/headers.h"

namespace sosgate {

/// Where a caller is attached (TS 24.229 §7.2A.4). The views point into the request.
struct AccessNetwork {
  std::string_view access;  // of the first P-Access-Network-Info value
  std::string_view cell;    // the cell id that `plmn` comes from
  Plmn plmn;

  /// The network is that of the first P-Access-Network-Info value that names one and is
  /// `network-provided`, else of the first that names one, else that of Cellular-Network-Info.
  static AccessNetwork of(const sip::Headers& headers) {
    AccessNetwork network;
    network.read(headers);
    return network;
  }
  /// The same in place.
  void read(const sip::Headers& headers);
};

}  // namespace sosgate
