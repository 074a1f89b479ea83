#pragma once

#include <string>
#include <string_view>

#include "lab/system/process.hpp"

namespace plexus::lab {

// A new name for something that Docker would keep for ever. That is removed when this object is,
// or if the lab is killed first, by a process that waits for just that.
class Leftover {
 public:
  // The last two are containers with their network.
  static constexpr std::string_view image = "image";
  static constexpr std::string_view project = "project";
  static constexpr std::string_view stack = "stack";

  explicit Leftover(std::string_view kind);
  ~Leftover();
  Leftover(const Leftover&) = delete;
  Leftover& operator=(const Leftover&) = delete;

  [[nodiscard]] const std::string& name() const { return name_; }

 private:
  std::string_view kind_;
  std::string name_;
  Process janitor_;
};

// plexus lab janitor
void serve_as_janitor(const std::string& kind, const std::string& name);

}  // namespace plexus::lab
