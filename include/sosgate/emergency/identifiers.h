#pragma once

#include <absl/status/statusor.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sosgate/emergency/matcher.h"
#include "sosgate/emergency/service_urn.h"
#include "sosgate/sip/uri.h"

namespace sosgate {

inline constexpr size_t kMaxNumberSize = 32;
inline constexpr size_t kMaxUriSize = Matcher::kMaxKeySize;

struct ListEntry;

/// The service that a caller asks for, and the entry that says so: none for a service URN.
struct Choice {
  const ListEntry* entry = nullptr;
  ServiceUrn service;
  uint8_t rank = 0;  // how specific the entry is to the caller; 0 if it is no emergency there
};

/// What a Request-URI is among the identifiers of all lists. `sip:112@host` may be both a listed
/// number and a listed URI.
struct Dialled {
  static constexpr uint32_t kNone = UINT32_MAX;

  uint32_t number = kNone;
  uint32_t uri = kNone;
  const Choice* everywhere = nullptr;  // the choice, if no network has another
  Choice urn{.rank = 1};
  std::array<char, 128> unescaped;  // for `urn`, if it had to be
};

/// The distinct numbers and URIs of all lists, and the emergency service URNs. It normalises a
/// Request-URI first and scans then: patterns that allow for separators take seconds to compile.
class Identifiers {
 public:
  /// Numbers are without separators, URIs in canonical form. Their ids are their positions, with
  /// the URIs following the numbers.
  static absl::StatusOr<Identifiers> compile(std::span<const std::string_view> numbers,
                                             std::span<const std::string_view> uris,
                                             size_t readers);

  /// False if it is none of them.
  bool match(std::string_view request_uri, size_t reader, Dialled& dialled) const;

 private:
  uint32_t match_number(std::string_view text, sip::Scheme scheme, size_t reader) const;
  [[gnu::noinline]] uint32_t match_any_number(std::string_view text, sip::Scheme scheme,
                                              size_t reader) const;
  [[gnu::noinline]] uint32_t match_uri(std::string_view uri, size_t reader) const;
  bool match_service(std::string_view text, size_t reader, ServiceUrn& service) const;
  [[gnu::noinline]] bool match_disguised_urn(std::string_view text, size_t reader,
                                             Dialled& dialled) const;

  Matcher numbers_;
  Matcher uris_;
  Matcher urns_;
  uint32_t number_count_ = 0;
  // Most ordinary calls are ruled out by these, before any scan.
  size_t longest_number_ = 0;
  std::array<uint8_t, 256> longest_from_{};  // by the first character; 0 if no number starts so
  std::array<bool, 256> uri_starts_{};
};

}  // namespace sosgate
