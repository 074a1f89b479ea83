// Writes the manual page and the completions from the program's own command line, so that they
// cannot drift from it.
#include <regex>

#include <CLI/CLI.hpp>

#include "client/base/files.hpp"
#include "client/base/text.hpp"
#include "client/cli/command_line.hpp"
#include "lab/commands/commands.hpp"
#include "lab/scenario_file.hpp"
#include "packaging/describe/command.hpp"

namespace plexus::packaging {
namespace {

// The values that the program checks by itself, unseen by CLI11.
std::vector<std::string> known_choices(const std::string& name) {
  std::vector<std::string> choices;
  if (name == "choker" || name == "chokers") {
    for (const auto& entry : choker::registry()) choices.emplace_back(entry.name);
  } else if (name == "scenario") {
    for (const auto& entry : lab::builtin_scenarios()) choices.emplace_back(entry.name);
  }
  return choices;
}

// From a help text that starts "a, b or c".
std::vector<std::string> listed_choices(std::string help) {
  client::replace_all(help, " (default)", "");
  std::smatch match;
  if (!std::regex_search(help, match, std::regex("^([a-z]+, )*[a-z]+ or [a-z]+(?=$|[:;.])"))) {
    return {};
  }
  return CLI::detail::split(std::regex_replace(match.str(), std::regex(", | or "), ","), ',');
}

Argument describe_argument(const CLI::Option& option) {
  Argument argument{.help = option.get_description(),
                    .group = option.get_group(),
                    .preset = option.get_default_str(),
                    .choices = known_choices(option.get_single_name()),
                    .required = option.get_required(),
                    .repeats = option.get_items_expected_max() > 1};
  for (const std::string& name : option.get_snames()) argument.names.push_back("-" + name);
  for (const std::string& name : option.get_lnames()) argument.names.push_back("--" + name);
  if (option.get_items_expected_max() == 0) return argument;

  std::string type = option.get_type_name();
  if (const std::size_t set = type.find(":{"); set != std::string::npos) {
    argument.choices = CLI::detail::split(type.substr(set + 2, type.find('}') - set - 2), ',');
    type.erase(set);
  } else if (argument.choices.empty()) {
    argument.choices = listed_choices(argument.help);
  }
  argument.value = argument.names.empty() ? option.get_single_name() : type;
  if (argument.value.empty()) argument.value = "TEXT";
  for (char& letter : argument.value) letter = static_cast<char>(std::toupper(letter));
  if (argument.preset.starts_with('[')) {
    argument.preset = argument.preset.substr(1, argument.preset.size() - 2);
  }
  return argument;
}

// What has no group is hidden.
Command describe_command(const CLI::App& app, const std::string& above) {
  Command command{app.get_name(), above + app.get_name(), app.get_description()};
  for (const CLI::Option* option : app.get_options()) {
    if (option->get_group().empty()) continue;
    (option->nonpositional() ? command.options : command.positionals)
        .push_back(describe_argument(*option));
  }
  for (const CLI::App* below : app.get_subcommands({})) {
    if (below->get_group().empty()) continue;
    command.commands.push_back(describe_command(*below, command.path + " "));
  }
  return command;
}

void add_describing(CLI::App& app) {
  lab::add_commands(app);
  CLI::App* describe = app.add_subcommand("describe")->group("");
  const CLI::Option* frame = describe->add_option("FRAME")->required();
  describe->callback([&app, frame] {
    const Command program = describe_command(app, "");
    client::write_atomically("plexus.1",
                             manual_page(program, client::read_file(frame->results().at(0))));
    client::write_atomically("plexus.bash", bash_completion(program));
    client::write_atomically("_plexus", zsh_completion(program));
  });
}

}  // namespace
}  // namespace plexus::packaging

int main(int argc, char** argv) {
  return plexus::client::run_command_line(argc, argv, plexus::packaging::add_describing);
}
