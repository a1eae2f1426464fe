#include "cli/report/plots.h"

#include <absl/strings/str_format.h>
#include <absl/time/time.h>

#include <cmath>

#include "cli/calls/listings.h"
#include "sosgate/base/status.h"

namespace sosgate::cli {

// The colours are Okabe and Ito's, which the colour-blind can tell apart.
const std::string_view kPlotStyle = R"(
figure{margin:1.2em 0}figcaption{font-weight:600}figcaption span{font-weight:400;margin-left:1.2em}
figcaption span:before{content:"";display:inline-block;width:.8em;height:.8em;margin-right:.35em;background:var(--c)}
svg{width:100%;display:block}svg text{font-size:12px;fill:#555}svg line{stroke:#ddd}
svg rect,svg circle{fill:var(--c)}svg path{stroke:var(--c);fill:none;stroke-width:1.5}
.c0{--c:#d55e00}.c1{--c:#0072b2}.c2{--c:#e69f00}.c3{--c:#56b4e9}.c4{--c:#999}
)";

namespace {

using control::CallResult;

struct Series {
  std::string_view name;
  int colour;
  std::optional<double> (*value)(const CallFigures& bin);
};

template <CallResult kResult>
std::optional<double> count_in(const CallFigures& bin) {
  return bin.count_of(kResult);
}

template <uint32_t kPercent>
std::optional<double> setup_in(const CallFigures& bin) {
  const CallRecord::Number milliseconds = bin.setup.percentile(kPercent);
  return milliseconds ? std::optional(*milliseconds / 1000.0) : std::nullopt;
}

constexpr std::array<Series, 5> kResultSeries{
    {{"failed", 0, [](const CallFigures& bin) -> std::optional<double> { return bin.failed; }},
     {"answered", 1, count_in<CallResult::kAnswered>},
     {"abandoned", 2, count_in<CallResult::kAbandoned>},
     {"by policy", 3,
      [](const CallFigures& bin) -> std::optional<double> { return bin.by_policy; }},
     {"unknown", 4, count_in<CallResult::kUnknown>}}};
constexpr std::array<Series, 1> kRatioSeries{
    {{"answered, of the calls to be carried", 1, [](const CallFigures& bin) {
        const std::optional<double> ratio = bin.answer_ratio();
        return ratio ? std::optional(100 * *ratio) : std::nullopt;
      }}}};
constexpr std::array<Series, 2> kSetupSeries{{{"p50", 1, setup_in<50>}, {"p90", 2, setup_in<90>}}};

/// The least round number that is no smaller, and whose half is round too.
double round_top(double value) {
  const double unit = std::pow(10, std::floor(std::log10(value)));
  for (const double step : {1, 2, 4, 6, 8}) {
    if (step * unit >= value) return step * unit;
  }
  return 10 * unit;
}

class Plot {
 public:
  /// Prints the caption and the axes.
  Plot(std::ostream& out, const Timeline& timeline, std::string_view title,
       std::span<const Series> series, double top)
      : out_(out), timeline_(timeline), series_(series), top_(top) {
    out_ << "<figure><figcaption>" << title;
    for (const Series& each : series)
      out_ << "<span class=c" << each.colour << '>' << each.name << "</span>";
    out_ << R"(</figcaption><svg role=img viewBox="0 0 1100 175"><title>)" << title << "</title>\n";
    for (const double value : {0.0, top / 2, top}) {
      out_ << absl::StrFormat(
          R"(<line x1=%g x2=%g y1="%.1f" y2="%.1f"/><text x=%g y=%.1f text-anchor=end>%g</text>)",
          kLeft, kRight, y(value), y(value), kLeft - 6, y(value) + 4, value);
    }
    const size_t count = timeline.bins().size();
    for (size_t bin = 0; bin < count; bin += (count + 6) / 7)
      out_ << absl::StrFormat(
          "<line x1=%1$.1f x2=%1$.1f y1=12 y2=172 /><text x=%1$.1f dx=4 y=170>%2$s</text>\n",
          x(bin), label_of(bin));
  }
  Plot(const Plot&) = delete;
  Plot& operator=(const Plot&) = delete;
  ~Plot() { out_ << "</svg></figure>\n"; }

  void stack_bars() {
    for (size_t bin = 0; bin < timeline_.bins().size(); ++bin) {
      double below = 0;
      for (const Series& each : series_) {
        const double value = each.value(timeline_.bins()[bin]).value_or(0);
        if (value == 0) continue;
        below += value;
        out_ << absl::StrFormat("<rect class=c%d x=%.1f y=%.1f width=%.1f height=%.1f>%s</rect>\n",
                                each.colour, x(bin), y(below), 0.9 * (x(1) - x(0)), y(0) - y(value),
                                tip(bin, each, value));
      }
    }
  }

  void draw_lines() {
    for (const Series& each : series_) {
      std::string path;
      bool is_joined = false;
      for (size_t bin = 0; bin < timeline_.bins().size(); ++bin) {
        const std::optional<double> value = each.value(timeline_.bins()[bin]);
        const char move = std::exchange(is_joined, value.has_value()) ? 'L' : 'M';
        if (!value) continue;
        const double middle = (x(bin) + x(bin + 1)) / 2;
        path += absl::StrFormat("%c%.1f %.1f", move, middle, y(*value));
        out_ << absl::StrFormat("<circle class=c%d cx=%.1f cy=%.1f r=2.5>%s</circle>\n",
                                each.colour, middle, y(*value), tip(bin, each, *value));
      }
      out_ << "<path class=c" << each.colour << " d=\"" << path << "\"/>\n";
    }
  }

 private:
  static constexpr double kLeft = 60;
  static constexpr double kRight = 1090;

  double x(size_t bin) const {
    return kLeft + (kRight - kLeft) * static_cast<double>(bin) /
                       static_cast<double>(timeline_.bins().size());
  }
  double y(double value) const { return 152 - 140 * value / top_; }
  Time start_of(size_t bin) const { return timeline_.start() + timeline_.bin_width() * bin; }
  std::string label_of(size_t bin) const {
    const std::string whole = date_and_time(start_of(bin));
    return timeline_.bin_width() >= std::chrono::days(1) ? whole.substr(0, 10) : whole.substr(5);
  }
  std::string tip(size_t bin, const Series& series, double value) const {
    return cat("<title>", date_and_time(start_of(bin)), ": ", series.name, ' ', value, "</title>");
  }

  std::ostream& out_;
  const Timeline& timeline_;
  std::span<const Series> series_;
  double top_;
};

}  // namespace

void print_plots(std::ostream& out, const Timeline& timeline) {
  double most_calls = 2;
  double longest_setup = 0.1;
  for (const CallFigures& bin : timeline.bins()) {
    most_calls = std::max(most_calls, static_cast<double>(bin.attempts));
    longest_setup = std::max(longest_setup, setup_in<90>(bin).value_or(0));
  }
  const std::string width = absl::FormatDuration(absl::FromChrono(timeline.bin_width()));
  Plot(out, timeline, "Calls in each " + width, kResultSeries, round_top(most_calls)).stack_bars();
  Plot(out, timeline, "Answer ratio, %", kRatioSeries, 100).draw_lines();
  Plot(out, timeline, "Set-up time, s", kSetupSeries, round_top(longest_setup)).draw_lines();
}

}  // namespace sosgate::cli
