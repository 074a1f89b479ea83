// Charts as SVG that stands alone or sits in a page. All text is escaped here.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lab/results/statistics.hpp"

namespace plexus::lab {

std::string escape_markup(std::string_view text);
// Distinct to colour-blind readers too.
std::string_view chart_colour(std::size_t index);

struct Point {
  double x = 0;
  double y = 0;
  double margin = 0;  // of y
};

struct Series {
  std::string name;
  std::string_view colour;
  std::vector<Point> points;
  bool line = true;
  bool dashed = false;
  bool dots = false;
};

struct Plot {
  std::string title;
  std::string x_label;
  std::string y_label;
  std::vector<Series> series;
  // The axes start at zero and reach at least this far, so that neighbouring plots can match.
  double x_reach = 0;
  double y_reach = 0;
  std::vector<std::string> x_names;  // with these, x counts 0.5, 1.5, ...
};

struct Bar {
  std::string name;
  std::string_view colour;
  Interval value;
  std::string text;
};

struct BarPanel {
  std::string title;
  std::vector<Bar> bars;
  std::optional<double> mark;  // a line across them
};

struct Matrix {
  std::string title;
  std::vector<std::string> names;
  std::vector<std::vector<double>> shares;  // from the row to the column; each from 0 to 1
};

std::string draw(const Plot& plot);
std::string draw(const std::vector<BarPanel>& panels, const std::string& caption);
std::string draw(const Matrix& matrix);

}  // namespace plexus::lab
