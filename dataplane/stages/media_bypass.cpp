#include "dataplane/stages/media_bypass.h"

#include "dataplane/stages/priority_classifier.h"
#include "dataplane/stages/read.h"

namespace sosgate::dataplane {

size_t MediaBypass::from(const PollContext& poll, Side side, Burst& burst, size_t first) {
  if (paced_ || poll.tracing) return first;
  const framing::Scope scope = poll.snapshot.scope(side);
  const PriorityClassifier::Sieve sieve(priorities_, poll);
  TransmitQueue& queue = send_.onward_from(side);
  const size_t longest = queue.port().longest_frame;
  const Frames frames = burst.all();
  size_t next = first;
  for (; next < frames.size(); ++next) {
    const rte_mbuf* const frame = frames[next];
    if (has_bad_checksum(frame) || frame->nb_segs != 1 || frame->data_len > longest) break;
    const std::optional<net::Address> phone = framing::phone_if_unguarded(scope, start_of(frame));
    if (!phone || sieve.catches(*phone)) break;
    if (next + kFramesAhead < frames.size()) prefetch(start_of(frames[next + kFramesAhead]).data());
  }
  if (next == first || !queue.push_all(frames.subspan(first, next - first))) return first;
  burst.read = std::max(burst.read, next);
  counters_.reasons.of(side == kAccess ? Reason::kNotGuarded : Reason::kFromCore).add(next - first);
  return next;
}

}  // namespace sosgate::dataplane
