#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "sosgate/sip/text.h"

namespace sosgate {

/// RFC 5031 §4.2 and RFC 8147.
inline constexpr std::array<std::string_view, 10> kSubServices{
    "ambulance", "animal-control", "ecall",     "fire",   "gas",
    "marine",    "mountain",       "physician", "poison", "police"};

/// An emergency service as RFC 5031 names it, less the `urn:service:`: `sos`, `sos.police`. It is a
/// view, in any case, and holds only letters, digits, hyphens and dots.
class ServiceUrn {
 public:
  // What `sub_service` gives besides an index into `kSubServices`.
  static constexpr uint8_t kNoSubService = kSubServices.size();
  static constexpr uint8_t kUnregistered = kNoSubService + 1;

  /// All of `text` must be such a name.
  static std::optional<ServiceUrn> parse(std::string_view text);
  /// `text` starts with `sos`. Keeps the labels up to the first that is not well-formed, so that a
  /// garbled sub-service still reaches its parent.
  static ServiceUrn well_formed_part(std::string_view text);

  ServiceUrn() = default;

  std::string_view name() const { return name_; }
  /// Of the label that follows `sos`.
  uint8_t sub_service() const { return sub_service_; }
  /// Whether this is the service called `name`, or one of its sub-services.
  bool is_kind_of(std::string_view name) const;

 private:
  ServiceUrn(std::string_view name, uint8_t sub_service) : name_(name), sub_service_(sub_service) {}

  std::string_view name_ = "sos";
  uint8_t sub_service_ = kNoSubService;
};

/// `urn:service:test.sos` and its sub-services (RFC 6881 §15).
inline bool is_test_urn(std::string_view uri) {
  constexpr char kStart[] = "urn:service:test.sos";
  if (!sip::starts_with_keyword(uri, "urn:")) [[likely]] {
    return false;
  }
  const std::string_view rest = sip::after(uri, sizeof kStart - 1);
  return sip::starts_with_keyword(uri, kStart) &&
         (rest.empty() || rest[0] == '.' || rest[0] == ';');
}

}  // namespace sosgate
