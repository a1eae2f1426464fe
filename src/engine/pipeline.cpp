#include "sosgate/engine/pipeline.h"

namespace sosgate {
namespace {

void prefetch_rest(Bytes payload) {
  for (size_t at = 128; at < payload.size(); at += 64) prefetch(&payload[at]);
}

void join(Pipeline::Lane& lane) {
  const std::string_view first = lane.engine.line().rest;
  std::memcpy(lane.joined.data(), first.data(), first.size());
  std::memcpy(&lane.joined[first.size()], lane.sequel.data(), lane.sequel.size());
  lane.engine.continue_in({lane.joined.data(), first.size() + lane.sequel.size()});
}

}  // namespace

bool Pipeline::begin_fragments(const Snapshot& snapshot, Lane& lane) {
  if (lane.holds == Holds::kPair) {
    if (!specialised([&] { return lane.engine.begin_part(snapshot, lane.packet); })) {
      lane.holds = Holds::kFragment;
    } else if (lane.engine.waiting()) {
      prefetch_rest(lane.sequel);
    } else {
      return false;
    }
  }
  prefetch_rest(lane.packet.payload);
  return true;
}

void Pipeline::finish(const Snapshot& snapshot, Time now, size_t count) {
  const auto for_waiting = [&](auto step) {
    specialised([lanes = std::span(lanes_).first(count), step] {
      for (Lane& lane : lanes) {
        if (lane.engine.waiting()) step(lane.engine);
      }
    });
  };
  for (Lane& lane : std::span(lanes_).first(count)) {
    if (lane.holds == Holds::kPair && lane.engine.waiting()) join(lane);
  }
  for_waiting([](Engine& engine) { engine.read_headers(); });
  if (registrations_ != nullptr) {
    std::array<Enquiry*, kLanes> enquiries;
    size_t asked = 0;
    for (Lane& lane : std::span(lanes_).first(count)) {
      if (Enquiry* enquiry = lane.engine.enquiry()) enquiries[asked++] = enquiry;
    }
    if (asked != 0) registrations_->look_up({enquiries.data(), asked});
  }
  for_waiting([&snapshot, now](Engine& engine) { engine.finish(snapshot, now); });
}

}  // namespace sosgate
