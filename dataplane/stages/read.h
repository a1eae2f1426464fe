#pragma once

#include "dataplane/stages/batch.h"

/// The first stage: takes a burst from a port, and reads each frame's framing.
namespace sosgate::dataplane {

void receive(uint16_t port, uint16_t queue, PortCounters& counters, Burst& burst);

/// Starts to fetch the frames that come some places behind the one at `n`.
void fetch_ahead(const Burst& burst, size_t n);
/// Reads the first frame that is unread. Of a chain of buffers it reads the first: the next stage
/// reads it whole.
const framing::Contents& read_next(const framing::Scope& scope, Burst& burst);
/// `bytes` are those of `frame`.
void read_framing(const framing::Scope& scope, const rte_mbuf* frame, Bytes bytes,
                  framing::Contents& contents);

}  // namespace sosgate::dataplane
