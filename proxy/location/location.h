#pragma once

#include <optional>
#include <vector>

#include "proxy/location/shape.h"

namespace sosgate::proxy {

using control::CivicAddress;

/// One place, as a shape, as an address, or as both.
struct Location {
  /// The form that the location of the highest priority has. The other is from a lesser one.
  enum class Lead { kBoth, kShape, kAddress };

  std::optional<Shape> shape;
  std::vector<CivicAddress> addresses;  // in several languages
  Lead lead = Lead::kBoth;

  bool empty() const { return !shape && addresses.empty(); }
  /// A floor or a room alone is no address.
  bool has_address() const;
  /// It has more than a country.
  bool is_precise() const;
  bool can_route() const { return shape || has_address(); }

  /// Takes from a location of lower priority the forms that this one lacks. RFC 5491 §3, rule 2,
  /// puts a place's position and its address into separate elements.
  void complete_from(Location lesser);
};

}  // namespace sosgate::proxy
