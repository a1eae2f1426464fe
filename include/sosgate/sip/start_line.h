#pragma once

#include <cstdint>
#include <string_view>

namespace sosgate::sip {

enum class MessageKind : uint8_t { kRequest, kResponse, kKeepAlive, kNotSip, kTooLong };

/// `kOther` covers INVITE and every method, known or not, that may start a dialog or stand alone.
enum class Method : uint8_t { kOther, kRegister, kAck, kCancel, kBye };

struct StartLine {
  std::string_view method_name;
  std::string_view uri;
  std::string_view rest;  // the headers and the body
  Method method = Method::kOther;
  uint32_t status = 0;
};

/// Reads the first line of `message`, and nothing after it.
MessageKind parse_start_line(std::string_view message, StartLine& line);

}  // namespace sosgate::sip
