#pragma once

#include "control/calls/event.h"

namespace sosgate::control {

/// Fills in what a call's first request tells: who called what, from where.
void describe_opening(const CallEvent& opening, sip::Message& request, CallRecord& record);

}  // namespace sosgate::control
