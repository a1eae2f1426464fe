#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "sosgate/emergency/policy.h"

namespace sosgate::reply {

inline constexpr size_t kMaxReasonSize = 512;

/// The fixed parts of a response: what precedes the request's Via, and what ends the message.
struct Template {
  std::string status_line;
  std::string tail;

  static Template forbidden();
  static Template registration_forbidden(const RegisterRule& rule, std::string_view identity);
  /// With 0, it has no Retry-After.
  static Template service_unavailable(uint32_t retry_after_seconds);
};

/// The refusal of a request that the server has no time for.
struct BusyTemplates {
  explicit BusyTemplates(uint32_t retry_after_seconds);

  Template to_phone;
  /// A 503 would have a proxy hold all its phones' requests back (RFC 3261 §21.5.4). A 500 concerns
  /// one request, and reaches the phone with its Retry-After (§21.5.1).
  Template to_shared_source;
};

/// Names a 380's template in any snapshot that has it.
struct RedirectForm {
  uint64_t style = 0;
  bool with_action = false;
  bool with_version = false;
};

/// The 380 of one rule, in each form that a request can call for (TS 24.229 §5.2.10.5, §7.6).
class RedirectTemplates {
 public:
  explicit RedirectTemplates(const RedirectStyle& style);

  /// The same for equal styles.
  uint64_t style() const { return style_; }
  const Template& get(const RedirectForm& form) const {
    return forms_[(form.with_action ? 2U : 0U) + (form.with_version ? 1U : 0U)];
  }

 private:
  std::array<Template, 4> forms_;
  uint64_t style_;
};

std::string escape_xml(std::string_view text);

}  // namespace sosgate::reply
