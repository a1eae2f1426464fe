#pragma once

#include <ostream>

#include "cli/report/timeline.h"

/// Plots over time, as SVG for an HTML page. They hold no caller's text.
namespace sosgate::cli {

/// The style of their classes.
extern const std::string_view kPlotStyle;

void print_plots(std::ostream& out, const Timeline& timeline);

}  // namespace sosgate::cli
