#include "lab/output/svg.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "client/base/text.hpp"

namespace plexus::lab {
namespace {

constexpr double chart_width = 480;
constexpr double letter_width = 6.8;
constexpr std::string_view faint = "#e3e6ea";

class Canvas {
 public:
  void line(Point from, Point to, std::string_view colour) {
    body_ += fmt::format(R"(<path d="M{:.1f} {:.1f}L{:.1f} {:.1f}" stroke="{}"/>)", from.x, from.y,
                         to.x, to.y, colour);
  }

  void curve(const std::vector<Point>& points, const Series& style) {
    body_ += R"(<polyline points=")";
    for (const Point& point : points) body_ += fmt::format("{:.1f},{:.1f} ", point.x, point.y);
    body_ += fmt::format(R"(" fill="none" stroke="{}" stroke-width="2"{}/>)", style.colour,
                         style.dashed ? R"( stroke-dasharray="5 3")" : "");
  }

  void dot(Point at, std::string_view colour) {
    body_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="3" fill="{}" opacity=".75"/>)", at.x,
                         at.y, colour);
  }

  void box(Point corner, Point size, std::string_view colour, double opacity = 1) {
    body_ += fmt::format(
        R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}" opacity="{:.2f}"/>)",
        corner.x, corner.y, size.x, size.y, colour, opacity);
  }

  void text(Point at, std::string_view words, std::string_view anchor = "start",
            std::string_view style = "") {
    body_ += fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}" {}>{}</text>)", at.x, at.y,
                         anchor, style, escape_markup(words));
  }

  void title(Point at, std::string_view words) {
    text(at, words, "start", R"(font-size="14" font-weight="600")");
  }

  [[nodiscard]] std::string finish(Point size, std::string_view description) const {
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0:.0f} {1:.0f}" width="{0:.0f}" )"
        R"(role="img" aria-label="{2}" font-family="system-ui, sans-serif" font-size="12" )"
        R"(fill="#1f2328"><rect width="100%" height="100%" rx="6" fill="#fff"/>{3}</svg>)"
        "\n",
        size.x, size.y, escape_markup(description), body_);
  }

 private:
  std::string body_;
};

std::string short_name(std::string_view name, int columns) {
  return client::clip(client::printable(name), columns);
}

// From zero to a round number, in steps of 1, 2 or 5 times a power of ten.
struct Axis {
  explicit Axis(double reach) {
    if (!(reach > 0)) reach = 1;
    step = std::pow(10, std::floor(std::log10(reach / 6)));
    for (const double factor : {2.0, 2.5, 2.0}) step *= reach / step > 7 ? factor : 1;
    steps = static_cast<int>(std::ceil(reach / step - 1e-9));
  }
  [[nodiscard]] double share(double value) const {
    return std::clamp(value / (step * steps), 0.0, 1.0);
  }

  double step = 1;
  int steps = 1;
};

// Returns the height that it reaches.
double draw_legend(Canvas& canvas, const std::vector<Series>& all, double top) {
  Point at{16, top};
  for (const Series& series : all) {
    if (series.name.empty()) continue;
    const std::string name = short_name(series.name, 40);
    const double width = 40 + letter_width * client::display_width(name);
    if (at.x + width > chart_width) at = {16, at.y + 18};
    if (series.line) canvas.curve({{at.x, at.y - 4}, {at.x + 20, at.y - 4}}, series);
    if (series.dots) canvas.dot({at.x + 10, at.y - 4}, series.colour);
    canvas.text({at.x + 25, at.y}, name);
    at.x += width;
  }
  return at.y + 14;
}

}  // namespace

std::string escape_markup(std::string_view text) {
  std::string escaped = client::printable(text);
  client::replace_all(escaped, "&", "&amp;");
  client::replace_all(escaped, "<", "&lt;");
  client::replace_all(escaped, ">", "&gt;");
  client::replace_all(escaped, "\"", "&quot;");
  return escaped;
}

std::string_view chart_colour(std::size_t index) {
  static constexpr std::array<std::string_view, 8> colours{
      "#7a828c", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#332288"};
  return colours[index % colours.size()];
}

std::string draw(const Plot& plot) {
  constexpr double left = 62;
  constexpr double right = chart_width - 22;
  constexpr double top = 40;
  constexpr double bottom = 250;
  Point reach{plot.x_reach, plot.y_reach};
  for (const Series& series : plot.series) {
    for (const Point& point : series.points) {
      reach = {std::max(reach.x, point.x), std::max(reach.y, point.y + point.margin)};
    }
  }
  Axis across(reach.x);
  const Axis up(reach.y);
  if (!plot.x_names.empty()) {
    across.step = 1;
    across.steps = static_cast<int>(plot.x_names.size());
  }
  const auto place = [&](double x, double y) {
    return Point{left + (right - left) * across.share(x), bottom - (bottom - top) * up.share(y)};
  };

  Canvas canvas;
  canvas.title({16, 24}, short_name(plot.title, 56));
  for (int step = 0; step <= up.steps; ++step) {
    const double y = place(0, step * up.step).y;
    canvas.line({left, y}, {right, y}, faint);
    canvas.text({left - 6, y + 4}, fmt::format("{:g}", step * up.step), "end");
  }
  for (int step = 0; step <= across.steps && plot.x_names.empty(); ++step) {
    const double x = place(step * across.step, 0).x;
    canvas.line({x, top}, {x, bottom}, faint);
    canvas.text({x, bottom + 16}, fmt::format("{:g}", step * across.step), "middle");
  }
  for (int index = 0; index < std::ssize(plot.x_names); ++index) {
    canvas.text({place(index + 0.5, 0).x, bottom + 16},
                short_name(plot.x_names[index], std::max(4, 58 / across.steps)), "middle");
  }
  canvas.text({(left + right) / 2, bottom + 34}, plot.x_label, "middle");
  canvas.text({-(top + bottom) / 2, 20}, plot.y_label, "middle", "transform=\"rotate(-90)\"");

  for (const Series& series : plot.series) {
    std::vector<Point> placed;
    for (const auto& [x, y, margin] : series.points) {
      placed.push_back(place(x, y));
      if (series.dots) canvas.dot(placed.back(), series.colour);
      if (margin > 0) canvas.line(place(x, y - margin), place(x, y + margin), series.colour);
    }
    if (series.line) canvas.curve(placed, series);
  }
  return canvas.finish({chart_width, draw_legend(canvas, plot.series, bottom + 56)}, plot.title);
}

std::string draw(const std::vector<BarPanel>& panels, const std::string& caption) {
  constexpr double row_height = 30;
  Canvas canvas;
  double origin = 0;
  double height = 0;
  for (const BarPanel& panel : panels) {
    double reach = panel.mark.value_or(1e-9);
    double left = 0;
    for (const Bar& bar : panel.bars) {
      reach = std::max(reach, bar.value.high());
      left = std::max(left, 28 + letter_width * client::display_width(short_name(bar.name, 26)));
    }
    const auto x_of = [&](double value) {
      return origin + left + (chart_width - left - 80) * std::max(value, 0.0) / reach;
    };
    canvas.title({origin + 16, 26}, panel.title);
    double y = 42;
    for (const Bar& bar : panel.bars) {
      const Point low{x_of(bar.value.low()), y + 11};
      const Point high{x_of(bar.value.high()), y + 11};
      canvas.text({x_of(0) - 8, y + 15}, short_name(bar.name, 26), "end");
      canvas.box({x_of(0), y}, {std::max(x_of(bar.value.mean) - x_of(0), 1.0), 22}, bar.colour);
      if (bar.value.margin) {
        canvas.line(low, high, "#1f2328");
        for (const Point& end : {low, high})
          canvas.line({end.x, y + 6}, {end.x, y + 16}, "#1f2328");
      }
      canvas.text({std::max(high.x, x_of(panel.mark.value_or(0))) + 8, y + 15}, bar.text, "start",
                  R"(font-weight="600")");
      y += row_height;
    }
    if (panel.mark) canvas.line({x_of(*panel.mark), 36}, {x_of(*panel.mark), y}, "#59636e");
    height = std::max(height, y);
    origin += chart_width;
  }
  const double width = std::max(origin, chart_width);
  canvas.text({16, height + 14}, short_name(caption, static_cast<int>(width / 6.4)), "start",
              R"(fill="#59636e" font-size="11")");
  return canvas.finish({width, height + 28}, caption);
}

std::string draw(const Matrix& matrix) {
  constexpr Point corner{124, 78};
  constexpr double row_height = 28;
  const auto count = static_cast<int>(matrix.names.size());
  const double cell = (chart_width - corner.x - 16) / count;
  Canvas canvas;
  canvas.title({16, 24}, short_name(matrix.title, 56));
  canvas.text({corner.x - 8, corner.y - 8}, "from ↓   to →", "end", R"(fill="#59636e")");
  for (int row = 0; row < count; ++row) {
    const double y = corner.y + row * row_height;
    // Every other name stands higher, which gives each twice the room.
    canvas.text({corner.x + (row + 0.5) * cell, corner.y - (count > 4 && row % 2 == 1 ? 24 : 8)},
                short_name(matrix.names[row], std::clamp(static_cast<int>(cell / 3.6), 4, 13)),
                "middle");
    canvas.text({corner.x - 8, y + 18}, short_name(matrix.names[row], 16), "end");
    for (int column = 0; column < count; ++column) {
      const double share = matrix.shares[row][column];
      const double x = corner.x + column * cell;
      canvas.box({x + 1, y + 1}, {cell - 2, row_height - 2}, chart_colour(1), 0.04 + 0.9 * share);
      if (share <= 0) continue;
      canvas.text({x + cell / 2, y + 18}, fmt::format("{:.0f}%", 100 * share), "middle",
                  share > 0.6 ? R"(fill="#fff")" : "");
    }
  }
  return canvas.finish({chart_width, corner.y + count * row_height + 16}, matrix.title);
}

}  // namespace plexus::lab
