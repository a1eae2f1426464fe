#pragma once

#include <nlohmann/json.hpp>

#include "control/calls/record.h"
#include "control/status.h"

namespace sosgate::control {

/// Of a `CallRecord`, or of anything else that has `fields` of the same types.
template <typename Value>
Json json_of(const Value& value) {
  if constexpr (std::is_arithmetic_v<Value>) {
    return value;
  } else if constexpr (std::is_enum_v<Value>) {
    return json_of(std::string(word_for(value)));
  } else if constexpr (std::is_same_v<Value, std::string>) {
    return value.empty() ? Json() : Json(value);
  } else if constexpr (std::is_same_v<Value, Time>) {
    return timestamp_of(value);
  } else if constexpr (requires { value.has_value(); }) {
    return value ? Json(*value) : Json();
  } else if constexpr (requires { value.begin(); }) {
    Json all = Json::array();
    for (const auto& each : value) all.push_back(json_of(each));
    return all;
  } else {
    // An ordered object copies its members as it grows, and searches them for each new name.
    size_t count = 0;
    Value::fields(value, [&](const char* /*name*/, const auto& /*field*/) { ++count; });
    Json::object_t members;
    members.reserve(count);
    Value::fields(value, [&](const char* name, const auto& field) {
      members.emplace_back(name, json_of(field));
    });
    return members;
  }
}

}  // namespace sosgate::control
