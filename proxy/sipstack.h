#pragma once

#include "sipstack/message.h"
#include "sipstack/stack.h"

/// The names of the SIP stack that all of the proxy uses.
namespace sosgate::proxy {

using sip::Flow;
using sip::Transport;
using sipstack::Destinations;
using sipstack::HeaderName;
using sipstack::kT1;
using sipstack::Message;
using sipstack::PlaceHash;
using sipstack::Stack;
using sipstack::Timer;
using sipstack::TransactionId;

}  // namespace sosgate::proxy
