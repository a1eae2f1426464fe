#pragma once

#include <cstdint>
#include <string>
#include <string_view>

/// The grammar of RFC 3261 §25.1, as far as a flaw could make two hops read a value differently.
namespace sosgate::proxy {

enum class Syntax : uint8_t { kSound, kMendable, kBroken };

std::string token_or_quoted(std::string_view text);

/// It has a scheme, and nothing that would end it early.
bool looks_like_uri(std::string_view text);
/// Of a whole field, with all its values.
bool is_sound_via(std::string_view field);

/// Of one value of From, To or Contact.
Syntax syntax_of_name_address(std::string_view value);
/// With its display name in quotes, and no space around its URI (RFC 4475 §3.1.2.14, §3.1.2.15).
std::string mended_name_address(std::string_view value);

}  // namespace sosgate::proxy
