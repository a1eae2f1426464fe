#include "proxy/stack/sofia_parser.h"

#include <sofia-sip/msg_addr.h>
#include <sofia-sip/msg_header.h>
#include <sofia-sip/msg_mclass.h>
#include <sofia-sip/sip_header.h>
#include <sofia-sip/sip_protos.h>

#include <cstddef>

#include "sosgate/base/status.h"
#include "sosgate/sip/start_line.h"
#include "sosgate/sip/text.h"

namespace sosgate::proxy {
namespace {

/// The parser calls this after the headers, and before the stack sees the message.
issize_t extract_body(msg_t* message, msg_pub_t* object, char* bytes, isize_t size, int at_end) {
  auto* sip = reinterpret_cast<sip_t*>(object);
  const bool datagram = msg_addrinfo(message)->ai_socktype == SOCK_DGRAM;
  if (sip_via_t* via = sip->sip_request != nullptr ? sip->sip_via : nullptr) {
    // The stack would send responses to `maddr`, wherever that is.
    while (via->v_maddr != nullptr && msg_header_remove_param(via->v_common, "maddr") > 0) {
    }
    // It would also drop a datagram whose Via names another transport.
    if (datagram) via->v_protocol = sip_transport_udp;
  }
  if (datagram && sip->sip_content_length != nullptr && (sip->sip_flags & MSG_FLG_BODY) == 0) {
    std::string_view body(bytes, static_cast<size_t>(size));
    sip::take_line(body);
    uint32_t& length = sip->sip_content_length->l_length;
    length = std::min(length, static_cast<uint32_t>(body.size()));
  }
  return sip_default_mclass()->mc_extract_body(message, object, bytes, size, at_end);
}

/// The library's own copy of a first line is wrong after leading line ends, so the original is
/// read.
char* first_line_of(su_home_t* home, const msg_header_t* header) {
  const std::string_view line =
      sip::trim({static_cast<const char*>(header->sh_data), header->sh_len});
  return su_strndup(home, line.data(), static_cast<isize_t>(line.size()));
}

issize_t parse_status_line(su_home_t* home, msg_header_t* header, char* /*copy*/,
                           isize_t /*size*/) {
  char* line = first_line_of(home, header);
  return sip_status_class->hc_parse(home, header, line, static_cast<isize_t>(std::strlen(line)));
}

/// The line goes on as it came, so a Request-URI that only the engine can read gets a stand-in.
issize_t parse_request_line(su_home_t* home, msg_header_t* header, char* /*copy*/,
                            isize_t /*size*/) {
  char* line = first_line_of(home, header);
  sip::StartLine start;
  if (sip::parse_start_line(line, start) != sip::MessageKind::kRequest) return -1;
  for (const std::string_view uri : {start.uri, std::string_view("sip:unreadable.invalid")}) {
    char* text = su_strdup(home, cat(start.method_name, ' ', uri, " SIP/2.0").c_str());
    if (sip_request_class->hc_parse(home, header, text, static_cast<isize_t>(std::strlen(text))) >=
        0)
      return 0;
  }
  return -1;
}

const msg_mclass_t* make_parser() {
  msg_mclass_t* parser = msg_mclass_clone(sip_default_mclass(), 0, msg_mclass_empty);
  for (const auto& [header, offset] :
       {std::pair{&sip_via_class[0], offsetof(sip_t, sip_via)},
        {sip_from_class, offsetof(sip_t, sip_from)},
        {sip_to_class, offsetof(sip_t, sip_to)},
        {sip_call_id_class, offsetof(sip_t, sip_call_id)},
        {sip_cseq_class, offsetof(sip_t, sip_cseq)},
        {sip_route_class, offsetof(sip_t, sip_route)},
        {sip_max_forwards_class, offsetof(sip_t, sip_max_forwards)},
        {sip_content_length_class, offsetof(sip_t, sip_content_length)}}) {
    msg_mclass_insert_header(parser, header, static_cast<unsigned short>(offset));
  }
  static msg_hclass_s request_line = *sip_request_class;
  static msg_hclass_s status_line = *sip_status_class;
  request_line.hc_parse = parse_request_line;
  status_line.hc_parse = parse_status_line;
  parser->mc_request->hr_class = &request_line;
  parser->mc_status->hr_class = &status_line;
  parser->mc_extract_body = extract_body;
  return parser;
}

}  // namespace

const msg_mclass_t* transaction_parser() {
  static const msg_mclass_t* const parser = make_parser();
  return parser;
}

msg_t* to_sofia(std::string_view text) {
  msg_t* message = msg_make(transaction_parser(), MSG_DO_EXTRACT_COPY, text.data(),
                            static_cast<ssize_t>(text.size()));
  if (message == nullptr || msg_has_error(message) == 0) return message;
  msg_destroy(message);
  return nullptr;
}

std::string from_sofia(msg_t* message) {
  size_t size = 0;
  char* bytes = msg_as_string(nullptr, message, nullptr, 0, &size);
  std::string text = bytes == nullptr ? "" : std::string(bytes, size);
  su_free(nullptr, bytes);
  return text;
}

}  // namespace sosgate::proxy
