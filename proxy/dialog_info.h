#pragma once

#include <span>
#include <string>

namespace sosgate::proxy {

/// A call as its caller sees it (RFC 4235 §4.1).
struct DialogInfo {
  enum class State : uint8_t { kTrying, kEarly, kConfirmed, kTerminated };

  uint64_t id = 0;
  std::string call_id;
  std::string caller_tag;
  std::string callee_tag;
  State state = State::kTrying;
};

/// An `application/dialog-info+xml` body. Unless it `is_full`, it has only what has changed.
std::string dialog_info_document(std::string_view entity, uint32_t version, bool is_full,
                                 std::span<const DialogInfo> dialogs);

}  // namespace sosgate::proxy
