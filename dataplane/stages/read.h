#pragma once

#include "dataplane/stages/batch.h"

/// The first stage: takes a burst from a port, and reads each frame's framing.
namespace sosgate::dataplane {

void receive(uint16_t port, uint16_t queue, PortCounters& counters, Burst& burst);

/// For each frame in turn. Of a chain of buffers it reads the first: the next stage reads it whole.
void read_framing(const framing::Scope& scope, Burst& burst, size_t n);
/// `bytes` are those of `frame`.
void read_framing(const framing::Scope& scope, const rte_mbuf* frame, Bytes bytes,
                  framing::Contents& contents);

}  // namespace sosgate::dataplane
