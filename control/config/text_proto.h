#pragma once

#include <absl/status/statusor.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

/// The text format of Protocol Buffers, read without a schema.
namespace sosgate::control {

inline constexpr size_t kMaxProtoDepth = 32;
inline constexpr size_t kMaxProtoFields = 1'000'000;

/// A list, `name: [a, b]`, gives a field for each of its values.
struct ProtoField {
  enum class Kind : uint8_t { kWord, kString, kMessage };  // a word is also a number

  std::string name;
  Kind kind = Kind::kWord;
  uint32_t line = 0;
  std::string text;                // of a word, or of a string with its escapes resolved
  std::vector<ProtoField> fields;  // of a message
};

/// `file` is for messages.
absl::StatusOr<std::vector<ProtoField>> parse_text_proto(std::string_view text,
                                                         std::string_view file);

/// Whether a message called `name` starts anywhere outside comments and strings. It takes any text.
bool opens_proto_message(std::string_view text, std::string_view name);

}  // namespace sosgate::control
