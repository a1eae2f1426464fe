#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "sosgate/sip/headers.h"

namespace sosgate::sip {

/// What Accept says of the schema versions of application/3gpp-ims+xml (TS 24.229 §7.6.4).
enum class SchemaVersions : uint8_t { kUnnamed, kWithVersion1, kWithoutVersion1 };

SchemaVersions accepted_schema_versions(const Headers& headers);

/// A feature tag without the `+` and `sip.` that may precede it (RFC 3840 §9).
std::string_view bare_feature_tag(std::string_view tag);

/// Whether an Accept-Contact value with `require` or `explicit` asks for one of `bare_tags`.
[[gnu::noinline]] bool requires_feature(const Headers& headers,
                                        std::span<const std::string> bare_tags);

}  // namespace sosgate::sip
