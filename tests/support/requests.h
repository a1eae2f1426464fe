#pragma once

#include <string>
#include <string_view>

#include "sosgate/net/address.h"

namespace sosgate::test {

inline constexpr std::string_view kSdp =
    "v=0\r\no=- 1 1 IN IP4 198.18.0.1\r\ns=-\r\nc=IN IP4 198.18.0.1\r\nt=0 0\r\nm=audio 5004 "
    "RTP/AVP 0\r\n";

/// A P-Access-Network-Info value for an LTE cell of `plmn`, such as `26201`.
std::string lte(std::string_view plmn);

net::Endpoint endpoint(std::string_view text);
std::string replaced(std::string text, std::string_view from, std::string_view to);

struct Request {
  std::string uri = "tel:112";
  std::string method = "INVITE";
  std::string pani = lte("26201");
  std::string sent_by = "198.18.0.1:5060";
  std::string via;  // in place of the one made of `sent_by` and `call`
  std::string user = "alice";
  std::string to;
  std::string contact;
  std::string call = "1";
  std::string headers;  // whole lines
  std::string type = "application/sdp";
  std::string body = std::string(kSdp);

  std::string text() const;
};

/// A header line that makes a message `size` bytes longer.
std::string padding(size_t size);

/// The value of the first header called `name`, as sosgate spells it in a response.
std::string header_of(std::string_view message, std::string_view name);
std::string to_tag_of(std::string_view response);

/// Whether Sofia-SIP takes `message` for a complete response, with no faulty header.
bool sofia_accepts(std::string_view message);

}  // namespace sosgate::test
