#pragma once

#include <string>
#include <vector>

#include "sosgate/counters/counters.h"
#include "tests/support/frames.h"

/// The benchmark's traffic. It is made from fixed seeds, so every run measures the same.
namespace sosgate::bench {

/// With INVITEs of 1.2 kB that is 10 MB, several times any L2 cache.
inline constexpr size_t kCorpusSize = 8192;

struct Sample {
  std::string message;
  std::vector<test::Frame> frames;
  Side side = kAccess;
  std::string service;  // of the 380 that it is due; empty if it is to pass
  std::string call_id;
  uint32_t phone = 0;
  bool registered = false;  // then its 380 must name the Path
};

using Corpus = std::vector<Sample>;

struct InviteShape {
  bool emergency = true;
  bool v6 = false;
  size_t location_size = 0;  // of a PIDF-LO part
  bool reversed = false;     // the order of the fragments
  size_t vias = 0;           // besides the phone's own
  size_t header_padding = 0;
  uint32_t phones = kCorpusSize;  // that the callers are drawn from
  bool registered = false;
  bool tcp = false;   // then there are no frames
  uint32_t draw = 0;  // each has other callers and calls
};

/// VoLTE INVITEs, in the header orders of four kinds of handset.
Corpus invites(const InviteShape& shape, size_t count = kCorpusSize);
/// 1% emergency INVITEs among ordinary ones, registrations, responses, ACKs, BYEs and media.
Corpus realistic_mix();
/// UDP frames of 64 bytes, counting the FCS, to and from a media port of the P-CSCF's address.
Corpus tiny_frames(uint32_t phones = kCorpusSize);

net::Endpoint address_of(uint32_t phone, bool v6 = false);
/// The headers of the 200 that registers a phone.
std::string registration_of(uint32_t phone, bool v6 = false);

/// One network's lists, and a policy that redirects; `sections` and `lists` add to those.
std::string gate_config(std::string_view sections = "", std::string_view lists = "");

/// The same with the lists of every country.
std::string world_config();
/// Those lists, 20 rules, overload control, a named guard and room for so many registrations.
std::string deployed_config(uint32_t phones);

/// Whether `response` is the 380 that `sample` is due.
bool is_answer_to(const Sample& sample, std::string_view response);

}  // namespace sosgate::bench
