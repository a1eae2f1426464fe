#include "sosgate/engine/pipeline.h"

namespace sosgate {

void Pipeline::finish(const Snapshot& snapshot, Time now, size_t count) {
  const auto for_waiting = [&](auto step) {
    specialised([lanes = std::span(lanes_).first(count), step] {
      for (Lane& lane : lanes) {
        if (lane.engine.waiting()) step(lane.engine);
      }
    });
  };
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
