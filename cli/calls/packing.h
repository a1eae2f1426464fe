#pragma once

#include <string>

#include "sosgate/base/bytes.h"

/// A compact form of anything that has `fields`, for a temporary file. Only this process reads it.
namespace sosgate::cli {

template <typename Value>
void pack(const Value& value, std::string& out) {
  if constexpr (std::is_trivially_copyable_v<Value>) {
    out.append(reinterpret_cast<const char*>(&value), sizeof value);
  } else if constexpr (requires { value.size(); }) {
    pack(static_cast<uint32_t>(value.size()), out);
    if constexpr (std::is_same_v<Value, std::string>) {
      out += value;
    } else {
      for (const auto& each : value) pack(each, out);
    }
  } else {
    Value::fields(value, [&](const char* /*name*/, const auto& field) { pack(field, out); });
  }
}

/// Takes it from the start of `rest`.
template <typename Value>
void unpack(std::string_view& rest, Value& value) {
  if constexpr (std::is_trivially_copyable_v<Value>) {
    value = load<Value>(rest.data());
    rest.remove_prefix(sizeof value);
  } else if constexpr (requires { value.size(); }) {
    uint32_t size = 0;
    unpack(rest, size);
    if constexpr (std::is_same_v<Value, std::string>) {
      value.assign(rest.data(), size);
      rest.remove_prefix(size);
    } else {
      value.resize(size);
      for (auto& each : value) unpack(rest, each);
    }
  } else {
    Value::fields(value, [&](const char* /*name*/, auto& field) { unpack(rest, field); });
  }
}

}  // namespace sosgate::cli
