#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "packaging/describe/command.hpp"

namespace plexus::packaging {
namespace {

std::string roff(std::string text) {
  client::replace_all(text, "\\", "\\e");
  client::replace_all(text, "-", "\\-");
  client::replace_all(text, "'", "\\(aq");
  client::replace_all(text, "~", "\\(ti");
  return text.starts_with('.') ? "\\&" + text : text;
}

std::string roff_form(const Argument& argument) {
  std::vector<std::string> names;
  names.reserve(argument.names.size());
  for (const std::string& name : argument.names) names.push_back("\\fB" + roff(name) + "\\fR");
  std::string form = fmt::format("{}", fmt::join(names, ", "));
  if (argument.value.empty()) return form;
  return form + (form.empty() ? "\\fI" : " \\fI") + roff(argument.value) + "\\fR";
}

std::string roff_entry(const Argument& argument) {
  std::vector<std::string> sentences;
  if (!argument.help.empty()) sentences.push_back(argument.help);
  const auto unsaid = [&](const std::string& word) {
    return argument.help.find(word) == std::string::npos;
  };
  if (std::any_of(argument.choices.begin(), argument.choices.end(), unsaid)) {
    sentences.push_back(fmt::format("Built in: {}", fmt::join(argument.choices, ", ")));
  }
  if (!argument.preset.empty()) sentences.push_back("Default: " + argument.preset);
  const std::string text = fmt::format("{}", fmt::join(sentences, ". "));
  return ".TP\n" + roff_form(argument) + "\n" + (text.empty() ? "\\&" : roff(text) + ".") + "\n";
}

bool same_entry(const Argument& a, const Argument& b) {
  return a.names == b.names && a.help == b.help;
}

// Many commands take the options of the first, which are told once.
std::string roff_section(const Command& command, const Command& first) {
  std::string text = ".SS \"" + roff(command.path);
  for (Argument option : command.options) {
    option.names.resize(1);
    if (option.required) text += " " + roff_form(option);
  }
  for (const Argument& argument : command.positionals) {
    const std::string form = roff_form(argument) + (argument.repeats ? "..." : "");
    text += argument.required ? " " + form : " [" + form + "]";
  }
  text += "\"\n" + roff(command.help) + ".\n";
  for (const Argument& argument : command.positionals) text += roff_entry(argument);

  std::vector<const Argument*> own;
  std::vector<std::string> shared;
  std::vector<std::string> groups;
  for (const Argument& option : command.options) {
    if (option.names.back() == "--help") continue;
    if (&command != &first &&
        std::any_of(first.options.begin(), first.options.end(),
                    [&](const Argument& other) { return same_entry(option, other); })) {
      shared.push_back("\\fB\\%" + roff(option.names.back()) + "\\fR");
      continue;
    }
    own.push_back(&option);
    if (std::count(groups.begin(), groups.end(), option.group) == 0) groups.push_back(option.group);
  }
  for (const std::string& group : groups) {
    if (groups.size() > 1) text += ".PP\n" + roff(group) + ":\n";
    for (const Argument* option : own) {
      if (option->group == group) text += roff_entry(*option);
    }
  }
  if (shared.empty()) return text;
  return text + fmt::format(".PP\nAs for \\fB{}\\fR:\n{}.\n", first.name, fmt::join(shared, ",\n"));
}

}  // namespace

std::string manual_page(const Command& program, std::string frame) {
  std::string sections;
  for (const Command* command : program.with_all_below()) {
    const bool only_groups = !command->commands.empty() && command->options.size() <= 2;
    if (!only_groups) sections += roff_section(*command, program.commands.at(0));
  }
  client::replace_all(frame, "@COMMANDS@\n", sections);
  client::replace_all(frame, "@VERSION@", PLEXUS_VERSION);
  return frame;
}

}  // namespace plexus::packaging
