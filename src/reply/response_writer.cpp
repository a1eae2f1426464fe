#include "sosgate/reply/response_writer.h"

#include <bit>

#include "sosgate/reply/output.h"

namespace sosgate::reply {
namespace {

/// A folded value goes on one line: the request's line ends may be bare line feeds.
void copy_value(Output& out, std::string_view value, bool folded) {
  out.text(value);
  if (folded) std::replace_if(out.at() - value.size(), out.at(), sip::is_space, ' ');
}

/// RFC 3261 §18.2.1 and RFC 3581 §4. A `received` that the phone sent is never kept.
template <typename Copy>
void write_top_via(Output& out, const sip::Via& via, const net::Endpoint& source, Copy copy) {
  const char* copied = via.value.data();
  const auto copy_up_to = [&](std::string_view parameter) {
    copy(out, {copied, parameter.data()});
    copied = parameter.data() + parameter.size();
  };

  const bool received_first =
      !via.received.empty() && (via.rport.empty() || via.received.data() < via.rport.data());
  if (received_first) copy_up_to(via.received);
  if (!via.rport.empty()) {
    copy_up_to(via.rport);
    out.literal(";rport=");
    out.number(source.port);
  }
  if (!via.received.empty() && !received_first) copy_up_to(via.received);
  copy(out, {copied, std::max(copied, via.value.data() + via.value.size())});

  char* const without_received = out.at();
  out.literal(";received=");
  const std::string_view address(out.at(), source.address.write(out.at()));
  const bool needed =
      !via.rport.empty() || !via.received.empty() || via.sent_by().bare_host() != address;
  out.move_to(needed ? out.at() + address.size() : without_received);
  if (!via.others.empty()) copy(out, via.others);
}

[[gnu::noinline]] char* write_other_vias(Output out, const sip::Headers& headers,
                                         const sip::Via& top) {
  headers.for_fields<sip::kVia>([&](std::string_view via) {
    if (via.empty() || via.data() == top.value.data()) return;
    out.literal("\r\nVia: ");
    copy_value(out, via, headers.folded());
  });
  return out.at();
}

template <typename Copy>
void write_copied_headers(Output& out, const ResponseWriter::Request& request, const Tag& tag,
                          Copy copy) {
  const Transaction& transaction = request.transaction;
  out.literal("Via: ");
  write_top_via(out, transaction.via, request.source, copy);
  if (transaction.may_have_more_vias) [[unlikely]] {
    out.move_to(write_other_vias(out, request.headers, transaction.via));
  }
  out.literal("\r\nFrom: ");
  copy(out, transaction.from);
  out.literal("\r\nTo: ");
  copy(out, transaction.to);
  if (!request.is_in_dialog) [[likely]] {
    out.literal(";tag=");
    store(out.at(), tag);
    out.move_to(out.at() + sizeof tag);
  }
  out.literal("\r\nCall-ID: ");
  copy(out, transaction.call_id);
  out.literal("\r\nCSeq: ");
  copy(out, transaction.cseq);
}

[[gnu::noinline]] char* write_any_headers(Output out, ResponseWriter::Request request, Tag tag) {
  write_copied_headers(out, request, tag, [&](Output& to, std::string_view value) {
    copy_value(to, value, request.headers.folded());
  });
  return out.at();
}

/// Whether each value is short, on one line, and has enough of the message behind it.
bool has_short_values(const ResponseWriter::Request& request) {
  const Transaction& values = request.transaction;
  const size_t size_bits = values.via.value.size() | values.via.others.size() | values.from.size() |
                           values.to.size() | values.call_id.size() | values.cseq.size();
  static_assert(std::has_single_bit(Output::kSlack));
  return size_bits < Output::kSlack && !request.headers.folded() &&
         request.headers.body().size() >= Output::kSlack;
}

void write_alternative(Output& out, const ServiceUrn& service, std::string_view identity) {
  out.literal("\r\nContact: <urn:service:");
  // Bit 5 makes a letter lower-case, and the other characters of a service have it already.
  out.text<0x20>(service.name());
  out.literal(">\r\nP-Asserted-Identity: <");
  out.text(identity);
  out.literal(">");
}

}  // namespace

std::string_view ResponseWriter::write(const Template& form, const Request& request, const Tag& tag,
                                       const ServiceUrn* service, std::string_view identity) {
  char* const start = buffer_->data();
  Output out(start);
  out.text(form.status_line);
  if (has_short_values(request)) [[likely]] {
    write_copied_headers(out, request, tag,
                         [](Output& to, std::string_view value) { to.short_text(value); });
  } else {
    out.move_to(write_any_headers(out, request, tag));
  }
  if (service != nullptr) write_alternative(out, *service, identity);
  out.literal("\r\n");
  out.text(form.tail);
  return {start, out.at()};
}

std::string_view ResponseWriter::write_in_place_of(const sip::Headers& response,
                                                   const Template& form, const ServiceUrn& service,
                                                   std::string_view identity) {
  char* const start = buffer_->data();
  Output out(start);
  const auto copy = [&](std::string_view name, std::string_view value) {
    out.text(name);
    copy_value(out, value, response.folded());
  };
  out.text(sip::trim_right(form.status_line));
  response.for_fields<sip::kVia>([&](std::string_view via) {
    if (!via.empty()) copy("\r\nVia: ", via);
  });
  copy("\r\nFrom: ", response.first<sip::kFrom>());
  copy("\r\nTo: ", response.first<sip::kTo>());
  copy("\r\nCall-ID: ", response.first<sip::kCallId>());
  copy("\r\nCSeq: ", response.first<sip::kCSeq>());
  write_alternative(out, service, identity);
  out.literal("\r\n");
  out.text(form.tail);
  return {start, out.at()};
}

}  // namespace sosgate::reply
