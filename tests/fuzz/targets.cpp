#include "tests/fuzz/targets.h"

#include "cli/report/log_reader.h"
#include "control/calls/record_json.h"
#include "control/config/list_android.h"
#include "control/config/list_csv.h"
#include "control/config/text_file.h"
#include "control/registrations/ue_file.h"
#include "control/registrations/ue_store.h"
#include "dataplane/memory_wire.h"
#include "proxy/ecall.h"
#include "proxy/header_syntax.h"
#include "proxy/location/areas.h"
#include "proxy/location/conveyance.h"
#include "proxy/location/pidf.h"
#include "proxy/roles/lrf_additions.h"
#include "sipstack/framer.h"
#include "sipstack/message.h"
#include "sosgate/base/simd.h"
#include "sosgate/sip/body.h"
#include "sosgate/stream/streams.h"
#include "tests/fuzz/connection.h"
#include "tests/fuzz/promise.h"
#include "tests/support/captures.h"
#include "tests/support/tracking.h"

namespace sosgate::test {
namespace {

/// No static destructor may free it: EAL has ended by then.
Gate*& gate_if_made() {
  static Gate* gate = nullptr;
  return gate;
}

Gate& fuzzed_gate() {
  Gate*& gate = gate_if_made();
  if (gate != nullptr) return *gate;
  gate = new Gate(
      config_with(R"(<registrations learn="true" capacity="64"/><reassembly datagrams="16"/>
    <streams connections="16" unfinished="16"/><emergency-pool prefix="10.0.0.0/8"/><tunnel type="gtp-u"/>
    <tunnel type="gre"/><tunnel type="erspan"/><tunnel type="vxlan"/><tunnel type="ip-in-ip"/>
    <policy then="redirect" action="when-urn"><unsupported feature="video"/><rule access="IEEE" then="reject"/>
    <rule service="sos.fire" cell="2420" then="ordinary"/><rule network="roaming" then="forward"/>
    <rule attempt="repeated" service="sos.police" then="forward"/><register access="IEEE" then="reject"/></policy>
    <rescue status="503"/><overload resource-priority="ets"/>)"));
  return *gate;
}

/// Frames, each after two bytes: the side in the top bit, a pause in the next, and then its size.
void fuzz_frames(std::string_view input) {
  Gate& gate = fuzzed_gate();
  static dataplane::MemoryWire* const wire =
      must(dataplane::MemoryWire::create({gate.plane->fixed().dataplane, 4096})).release();
  auto worker = std::make_unique<dataplane::Worker>(wire->setup_for(0, gate.plane->shared()));
  const auto settle = [&] {
    for (size_t work = 1; work != 0;) {
      work = worker->poll(gate.now);
      for (const Side side : kSides) {
        for (rte_mbuf* frame = nullptr; wire->take(side, 0, {&frame, 1}) != 0; ++work)
          rte_pktmbuf_free(frame);
      }
    }
    gate.plane->registration_cache()->catch_up(gate.now);
  };
  uint64_t frames = 0;
  for (; input.size() > 2; ++frames) {
    const uint16_t head = load_be16(input.data());
    const std::string_view frame = input.substr(2, head & 0x3fffU);
    input.remove_prefix(2 + frame.size());
    if ((head & 0x4000) != 0) gate.now += std::chrono::milliseconds(1500);
    rte_mbuf* buffer = wire->pool().copy_of(as_bytes(frame));
    wire->put((head & 0x8000) != 0 ? kCore : kAccess, 0, {&buffer, 1});
    // In a buffer of its exact size, so that the sanitizer sees a read beyond it.
    const std::vector<uint8_t> exact(frame.begin(), frame.end());
    const Snapshot& snapshot = gate.plane->publisher().current();
    framing::Contents contents;
    framing::read_frame(snapshot.scope(kAccess), exact, contents);
    if (contents.holds == framing::Holds::kFragment)
      framing::read_datagram(snapshot.scope(kAccess), contents);
    if (contents.holds == framing::Holds::kMessage) {
      gate.last.message.open(contents.text);
      gate.engine.looks_urgent(snapshot, gate.last.message);
    }
    settle();
  }
  worker->stop_holding();
  settle();
  for (const Counter& counter : worker->counters().reasons) frames -= counter.get();
  promise(frames == 0, "every frame has one reason");
  worker.reset();
  promise(wire->pool().in_use() == 0, "no mbuf leaks");
}

void fuzz_framing(std::string_view input) {
  const std::vector<uint8_t> exact(input.begin(), input.end());
  for (const Side side : kSides) {
    const framing::Scope scope = fuzzed_gate().plane->publisher().current().scope(side);
    framing::Contents contents;
    framing::read_frame(scope, exact, contents);
    if (contents.holds >= framing::Holds::kFragment) framing::peek_at(scope, contents);
    if (contents.holds != framing::Holds::kMessage && contents.holds != framing::Holds::kSegment)
      continue;
    promise(input.find(contents.text) != std::string_view::npos, "a text lies in its frame");
    promise(contents.carried.is_plain_udp() == (contents.flow == 0),
            "all but plain UDP has a flow");
  }
}

/// Segments, each after four bytes: a connection and the flags, a pause and the size, and a step
/// from the last sequence number.
void fuzz_stream(std::string_view input) {
  using stream::Streams;
  struct Listener final : Streams::Listener {
    stream::Interest peek(const Streams::Origin& /*origin*/, std::string_view start) override {
      promise(start.find('\n') != std::string_view::npos, "a first line is whole");
      return static_cast<stream::Interest>(static_cast<uint8_t>(start[0]) % 4);
    }
    std::span<char> room() override { return buffer; }
    void on_message(const Streams::Origin& /*origin*/, std::string_view text) override {
      promise(text.find('\n') != std::string_view::npos && text.size() <= sip::kMaxMessageSize,
              "a message has a first line, and is within the limit");
    }
    std::vector<char> buffer = std::vector<char>(sip::kMaxMessageSize);
  } listener;
  CounterSet<Event, kEvents.size()> events;
  Streams streams({2, 2}, std::chrono::seconds(2), listener, events);
  std::array<uint32_t, 32> next{};
  for (Time now{}; input.size() >= 4;) {
    const Bytes head = as_bytes(input);
    const std::string_view text = input.substr(4, head[1] & 127U);
    const std::vector<char> exact(text.begin(), text.end());
    uint32_t& sequence = next[head[0] / 8] += static_cast<uint32_t>(load<int16_t>(&head[2]));
    if (head[1] > 127) now += std::chrono::seconds(2);
    while (streams.expire_one(now, now)) {
    }
    streams.take({.flow = 1,
                  .source_port = static_cast<uint16_t>(head[0] / 8),
                  .text = {exact.data(), exact.size()},
                  .sequence = sequence,
                  .flags = static_cast<uint8_t>(head[0] % 8)},
                 0, now);
    sequence += static_cast<uint32_t>(text.size());
    input.remove_prefix(4 + text.size());
  }
  while (streams.expire_one(Time::max(), {})) {
  }
  promise(streams.unfinished() == 0, "every stream ends");
}

void check_verdict(std::string_view message) {
  Gate& gate = fuzzed_gate();
  const net::Endpoint source = endpoint("198.18.0.1:5060");
  std::optional<std::string> first;
  for (const Simd level : kSimdLevels) {
    if (!cpu_has(level)) continue;
    use_simd(level);
    const Reason reason = gate.decide_in_place(message, source);
    const std::string_view response =
        fate_of(reason) == Fate::kAnswer ? gate.last.verdict.response : "";
    const std::string verdict = std::string(name_of(reason)) + std::string(response);
    promise(first.value_or(verdict) == verdict, "all instruction sets agree");
    first = verdict;
    for (size_t at = response.find('\n'); at != std::string_view::npos;
         at = response.find('\n', at + 1)) {
      promise(response[at - 1] == '\r', "a response has no bare line feed");
    }
  }
}

/// What the roles read in a request's parties, and in the refusal of a PSAP or an LRF.
void check_proxy_readers(const sipstack::Message& message) {
  proxy::is_sound_via(message.field("Via"));
  if (proxy::syntax_of_name_address(message.field("From")) == proxy::Syntax::kMendable) {
    promise(proxy::syntax_of_name_address(proxy::mended_name_address(message.field("From"))) ==
                proxy::Syntax::kSound,
            "what is mended is sound");
  }
  proxy::confirms_ecall_data(message);
  for (const proxy::Redirection& contact : proxy::redirections_in(message)) {
    sipstack::Message request = message;
    proxy::LrfAdditions(contact.headers, message).add_to(request);
    promise(sipstack::Message::parse(request.text()).value().body == request.body,
            "no header of the LRF's ends the headers");
  }
}

void fuzz_sip(std::string_view input) {
  check_verdict(input);
  fuzzed_gate().plane->registration_cache()->learn(input, endpoint("198.18.0.1:5060"),
                                                   fuzzed_gate().now);
  fuzzed_gate().plane->registration_cache()->catch_up(fuzzed_gate().now += std::chrono::seconds(1));
  if (std::optional<sipstack::Message> message = sipstack::Message::parse(input)) {
    message->remove_first_value("Via");
    promise(sipstack::Message::response_to(*message, 480, "x", "t").text().ends_with("\r\n\r\n"),
            "a response is whole");
    check_proxy_readers(*message);
  }
  sipstack::Framer framer;
  for (const std::string_view half :
       {input.substr(0, input.size() / 2), input.substr(input.size() / 2)}) {
    framer.add(half);
    for (auto piece = framer.next(); piece; piece = framer.next()) {
      if (piece->kind == sipstack::Framer::Kind::kBroken) return;
      promise(piece->text.empty() || sipstack::Message::parse(piece->text),
              "what is framed is a message");
    }
  }
}

void fuzz_uri(std::string_view input) {
  Dialled dialled;
  fuzzed_gate().plane->publisher().current().lists.match(input, 0, dialled);
  promise(ServiceUrn::parse(dialled.urn.service.name()).has_value(), "a service is well-formed");
  std::array<char, 256> buffer{};
  const std::string canonical(sip::Uri::parse(input).canonical(buffer));
  promise(canonical.empty() || sip::same_uri(input, input), "a URI equals itself");
  promise(!control::Hop::parse(std::string(input)) || sip::is_safe_uri_text(input),
          "a hop can stand in a header");
}

void fuzz_access_network(std::string_view input) {
  check_verdict(Request{.uri = "tel:113", .pani = std::string(input)}.text());
}

/// The Content-Type, a line feed, and the body.
void fuzz_sdp(std::string_view input) {
  const std::string_view type = sip::take_line(input);
  sip::BodyParts parts(type, input);
  for (sip::BodyParts::Part part; parts.next(part);)
    promise(part.content.size() <= input.size(), "a part is within its body");
  check_verdict(
      Request{.pani = lte("24201"), .type = std::string(type), .body = std::string(input)}.text());
}

void fuzz_pidf(std::string_view input) {
  static const std::vector<control::Area> areas =
      must(
          control::parse_areas(
              R"({"features":[{"properties":{"name":"a","A1":"x"},"geometry":{"type":"Polygon","coordinates":[[[6,52],[15,52],[9,55],[6,52]]]}}]})",
              ""))
          .areas;
  const auto check = [](const proxy::Location& location) {
    promise(
        !location.shape || (location.shape->centre.is_on_earth() && location.shape->radius >= 0),
        "a location is on earth");
    promise(proxy::areas_of(location, areas, {"a"}).size() <= 1, "an area is named once");
  };
  check(proxy::parse_pidf(input));
  // Also as a Content-Type, a line feed, and a body.
  sipstack::Message request = sipstack::Message::request("INVITE", "urn:service:sos");
  request.append("Geolocation", "<cid:a%40b>");
  request.append("Content-Type", std::string(sip::take_line(input)));
  request.body = input;
  check(proxy::location_in(request).value_or(proxy::Location{}));
}

void fuzz_config(std::string_view input) {
  const std::string text = control::decode_text(std::string(input), "f").value_or("");
  // It is to read no file of this machine.
  if (text.find("<include") != std::string::npos || text.find("areas") != std::string::npos) return;
  absl::StatusOr<control::Config> config = control::parse_config(text, "f");
  promise(config.ok() || message_of(config.status()).starts_with("f:"),
          "an error names its file and line");
  if (config.ok())
    promise(Snapshot::build(std::move(config->gate), 1).ok(), "what was accepted can be compiled");
}

void fuzz_csv(std::string_view input) {
  control::Problems problems;
  const std::string text = control::decode_text(std::string(input), "f").value_or("");
  control::read_csv_list(text, "f", problems, [](const ListEntry& entry) {
    promise(entry.identifier.size() > (entry.kind == ListEntry::kPrefix ? 0U : 1U) &&
                entry.identifier.size() <= kMaxNumberSize && ServiceUrn::parse(entry.service),
            "an entry is valid");
  });
  promise(problems.status().ok() || message_of(problems.status()).starts_with("f:"),
          "an error names its file and line");
}

void fuzz_eccdata(std::string_view input) {
  const std::string text = control::decode_text(std::string(input), "f").value_or("");
  control::is_android_list(text);
  control::Problems problems;
  std::vector<std::string> warnings;
  ListSettings lists{control::read_android_list(text, "f", problems, warnings)};
  for (const ListEntry& entry : lists.entries) {
    promise(!entry.identifier.empty() && entry.identifier.size() <= kMaxNumberSize &&
                ServiceUrn::parse(entry.service) && entry.plmn.known() && entry.origin.line > 0,
            "an entry is valid");
  }
  if (!problems.status().ok())
    return promise(message_of(problems.status()).starts_with("f:"),
                   "an error names its file and line");
  promise(!lists.entries.empty(), "a list without entries is an error");
  promise(Lists::build(std::move(lists), 1).ok(), "what was accepted can be compiled");
}

void fuzz_geojson(std::string_view input) {
  const auto areas = control::parse_areas(std::string(input), "f");
  promise(areas.ok() || message_of(areas.status()).starts_with("f:"), "an error names its file");
  if (areas.ok()) proxy::areas_of({proxy::Shape{{53, 10}, 1000}}, areas->areas, {});
}

void fuzz_capture(std::string_view input) {
  absl::StatusOr<cli::CaptureReader> reader = open_capture(input);
  if (!reader.ok()) return promise(absl::IsInvalidArgument(reader.status()), "it blames the input");
  uint64_t last = 0;
  for (cli::CaptureReader::Frame frame; reader->next(frame); last = frame.number) {
    promise(frame.number > last && frame.at >= Time{}, "packets have rising numbers, and a time");
    promise(frame.bytes.size() <= cli::Records::kMaxKept + net::kEthernetSize,
            "a frame is within its limit");
  }
  for (const cli::Unread& each : reader->unread()) promise(!each.text.empty(), "it says why");
}

/// It also reads records whose checksums are wrong, which a fuzzer could not put right.
void fuzz_registrations(std::string_view input) {
  control::ue_file::check(input).IgnoreError();
  control::ue_file::for_each(input, {}, [](const control::UeRecord& phone) {
    control::UeStore store;
    promise(store.pack(phone)->normal.path.size() <= kMaxUriSize, "a Path URI is within its limit");
  });
}

/// The messages of one call, with a `|` between them. The first byte of each tells how it is seen.
void fuzz_call(std::string_view input) {
  Tracking tracking({});
  Time now{};
  while (!input.empty()) {
    const auto how = static_cast<uint8_t>(input[0]);
    const std::string_view text = sip::before_any<'|'>(input.substr(1));
    input = sip::after(input, text.size() + 2);
    control::CallEvent event{.role = static_cast<control::CallRole>(how >> 2 & 1), .text = text};
    event.head.sighting = {.call = 1,
                           .at = now += std::chrono::seconds(how >> 6),
                           .direction = static_cast<Sighting::Direction>(how & 3)};
    if ((how & 3) == 0 && text.starts_with("INVITE"))
      event.head.kind = control::CallEvent::Kind::kOpening;
    tracking.tracker.take(event);
    tracking.tracker.advance(now);
  }
  tracking.tracker.close();
  for (const auto& [call_id, record] : tracking.lines) {
    const std::string line = control::to_line(control::json_of(record));
    std::string again;
    cli::Input file = must(open_bytes(line));
    must(cli::read_call_log(
        file, "f", [](auto&) { return true; },
        [&](const control::CallRecord& read) {
          again = control::to_line(control::json_of(read));
        }));
    promise(again == line, "a record is read as it was written");
  }
}

}  // namespace

void end_fuzzing() {
  delete std::exchange(gate_if_made(), nullptr);
  end_fuzzing_connections();
}

const std::map<std::string, void (*)(std::string_view)>& fuzz_targets() {
  static const std::map<std::string, void (*)(std::string_view)> targets{
      {"frames", fuzz_frames},   {"framing", fuzz_framing},
      {"stream", fuzz_stream},   {"sip", fuzz_sip},
      {"uri", fuzz_uri},         {"pani", fuzz_access_network},
      {"sdp", fuzz_sdp},         {"pidf", fuzz_pidf},
      {"config", fuzz_config},   {"csv", fuzz_csv},
      {"eccdata", fuzz_eccdata}, {"capture", fuzz_capture},
      {"geojson", fuzz_geojson}, {"registrations", fuzz_registrations},
      {"call", fuzz_call},       {"connection", fuzz_connection}};
  return targets;
}

}  // namespace sosgate::test
