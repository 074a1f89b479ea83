#include "client/cli/display/terminal.hpp"

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "client/base/text.hpp"
#include "client/cli/display/layout.hpp"

namespace plexus::client {
namespace {

bool locale_is_utf8() {
  for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    const char* value = std::getenv(name);
    if (value != nullptr && value[0] != 0)
      return lower_case(value).find("utf") != std::string::npos;
  }
  return false;
}

}  // namespace

Terminal Terminal::now() {
  Terminal terminal;
  if (::isatty(STDERR_FILENO) == 0) return terminal;
  const char* type = std::getenv("TERM");
  const pid_t foreground = ::tcgetpgrp(STDERR_FILENO);
  terminal.live = (type == nullptr || std::string_view(type) != "dumb") &&
                  (foreground < 0 || foreground == ::getpgrp());
  terminal.unicode = locale_is_utf8();
  if (winsize size{}; ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 1) {
    terminal.columns = size.ws_col - 1;
    terminal.rows = size.ws_row;
  }
  return terminal;
}

void LiveBlock::draw(const std::vector<std::string>& lines, const Terminal& terminal) {
  if (widths_.empty() && lines.empty()) return;
  // A window that was narrowed has wrapped the lines drawn before.
  int height = 0;
  for (const int width : widths_) height += 1 + std::max(0, width - 1) / (terminal.columns + 1);
  std::string frame = height == 0 ? "\r" : fmt::format("\r\x1b[{}A", height);
  widths_.clear();
  for (const std::string& line : lines) {
    if (std::ssize(widths_) >= std::max(1, terminal.rows - 1)) break;
    const std::string shown = clip(line, terminal.columns);
    widths_.push_back(display_width(shown));
    frame += "\x1b[2K" + shown + "\n";
  }
  std::fputs((frame + "\x1b[J").c_str(), stderr);
}

void TaskProgress::show(double progress) {
  const auto now = std::chrono::steady_clock::now();
  if (now - shown_at_ < std::chrono::milliseconds(live_ ? 200 : 5000)) return;
  shown_at_ = now;
  if (!live_) return print_diagnostic(printable(title_) + ": " + format_percent(progress));
  const Terminal terminal = Terminal::now();
  const int half = std::min(terminal.columns, 100) / 2;
  block_.draw(
      {fit(printable(title_), half - 1) + " " + progress_bar(progress, half, terminal.unicode)},
      terminal);
}

void print_diagnostic(const std::string& line) { std::fputs((line + "\n").c_str(), stderr); }

}  // namespace plexus::client
