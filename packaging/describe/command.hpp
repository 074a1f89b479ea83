// The command line as plain data, and the files that are written from it.
#pragma once

#include <string>
#include <vector>

namespace plexus::packaging {

struct Argument {
  std::vector<std::string> names;  // with their dashes; none for a positional one
  std::string value;               // its placeholder; empty for a flag
  std::string help;
  std::string group;
  std::string preset;
  std::vector<std::string> choices;
  bool required = false;
  bool repeats = false;

  [[nodiscard]] bool takes_folder() const { return value == "DIR"; }
  [[nodiscard]] bool takes_file() const { return value == "FILE" || names.empty(); }
};

struct Command {
  std::string name;
  std::string path;  // "plexus lab run"
  std::string help;
  std::vector<Argument> positionals;
  std::vector<Argument> options;
  std::vector<Command> commands;

  // Itself first.
  [[nodiscard]] std::vector<const Command*> with_all_below() const {
    std::vector<const Command*> all{this};
    for (const Command& command : commands) {
      const auto below = command.with_all_below();
      all.insert(all.end(), below.begin(), below.end());
    }
    return all;
  }
};

// `frame` is the rest of the page, with the line @COMMANDS@ in it.
std::string manual_page(const Command& program, std::string frame);
std::string bash_completion(const Command& program);
std::string zsh_completion(const Command& program);

}  // namespace plexus::packaging
