#pragma once

#include "proxy/sipstack.h"

namespace sosgate::proxy {

inline constexpr size_t kMaxContacts = 16;

/// One Contact of a 3xx (RFC 3261 §8.1.3.4).
struct Redirection {
  std::string uri;  // without its headers
  /// Those, and its `body`, unescaped (§19.1.1). One that could not stand in a message is left out.
  Message headers;
};

/// By their `q`, and among equals in their order.
std::vector<Redirection> redirections_in(const Message& response);

}  // namespace sosgate::proxy
