// Standard error, where it is a terminal.
#pragma once

#include <chrono>
#include <string>
#include <vector>

namespace plexus::client {

struct Terminal {
  bool live = false;  // it can be redrawn, and we are in its foreground
  bool unicode = false;
  int columns = 80;  // one fewer than it has, so that no line wraps
  int rows = 24;

  static Terminal now();
};

// Lines at the foot of the terminal that are drawn over and over. It changes no terminal mode, so
// a kill leaves nothing to undo.
class LiveBlock {
 public:
  void draw(const std::vector<std::string>& lines, const Terminal& terminal);
  void erase() { draw({}, Terminal::now()); }
  // Leaves what is drawn where it is.
  void release() { widths_.clear(); }

 private:
  std::vector<int> widths_;
};

// Progress for one long task, shown only once it has taken a moment.
class TaskProgress {
 public:
  explicit TaskProgress(std::string title) : title_(std::move(title)) {}
  ~TaskProgress() { block_.erase(); }
  TaskProgress(const TaskProgress&) = delete;
  TaskProgress& operator=(const TaskProgress&) = delete;

  void show(double progress);

 private:
  std::string title_;
  LiveBlock block_;
  bool live_ = Terminal::now().live;
  std::chrono::steady_clock::time_point shown_at_ = std::chrono::steady_clock::now();
};

void print_diagnostic(const std::string& line);

}  // namespace plexus::client
