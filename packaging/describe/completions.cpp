#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "packaging/describe/command.hpp"

namespace plexus::packaging {
namespace {

// With no need of the package bash-completion.
constexpr const char* bash_frame = R"bash(# Completion of plexus for bash. Written by the build.
_plexus() {
  local word path=plexus options='' words='' kind=''
  local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  # bash splits --option=value at the sign.
  [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}
  [[ $current != = ]] || current=
  for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
    case "$path $word" in @PATHS@) path+=" $word" ;; esac
  done
  case $path in
@COMMANDS@  esac
  [[ $current != -* ]] || words=$options kind=
  mapfile -t COMPREPLY < <(
    compgen -W "$words" -- "$current"
    [[ -z $kind ]] || compgen -A "$kind" -- "$current"
  )
  [[ -z $kind ]] || compopt -o filenames 2>/dev/null || true
}
complete -F _plexus plexus
)bash";

std::string bash_offer(const Argument& argument, std::vector<std::string> words = {}) {
  words.insert(words.end(), argument.choices.begin(), argument.choices.end());
  return fmt::format("words='{}' kind={}", fmt::join(words, " "),
                     argument.takes_folder() ? "directory"
                     : argument.takes_file() ? "file"
                                             : "''");
}

std::string bash_case(const Command& command) {
  std::vector<std::string> names;
  std::string values;
  for (const Argument& option : command.options) {
    names.insert(names.end(), option.names.begin(), option.names.end());
    if (option.value.empty()) continue;
    values +=
        fmt::format("        {}) {} ;;\n", fmt::join(option.names, " | "), bash_offer(option));
  }
  std::vector<std::string> below;
  below.reserve(command.commands.size());
  for (const Command& each : command.commands) below.push_back(each.name);
  const std::string otherwise = command.positionals.empty()
                                    ? fmt::format("words='{}'", fmt::join(below, " "))
                                    : bash_offer(command.positionals[0], below);
  return fmt::format(
      "    '{}')\n      options='{}'\n      case $previous in\n{}        *) {} ;;\n      esac ;;\n",
      command.path, fmt::join(names, " "), values, otherwise);
}

// For a part of an argument of _arguments, within single quotes.
std::string zsh_text(std::string text) {
  for (const std::string special : {"\\", "[", "]", ":", "$", "`"}) {
    client::replace_all(text, special, "\\" + special);
  }
  client::replace_all(text, "'", "'\\''");
  return text;
}

std::string zsh_value(const Argument& argument) {
  const std::string choices = fmt::format("({})", fmt::join(argument.choices, " "));
  std::string action = argument.takes_folder() ? "_files -/"
                       : argument.takes_file() ? "_files"
                                               : " ";
  if (!argument.choices.empty()) {
    action = action == " " ? choices
                           : fmt::format(R"(_alternative "names\:name\:{}" "files\:file\:{}")",
                                         choices, action);
  }
  return ":" + zsh_text(argument.value) + ":" + action;
}

std::string zsh_name(const Command& command) {
  std::string name = "_" + command.path;
  client::replace_all(name, " ", "_");
  return name;
}

std::string zsh_function(const Command& command) {
  std::string text = zsh_name(command) + "() {\n";
  const bool branches = !command.commands.empty();
  if (branches) text += "  local curcontext=$curcontext state state_descr line\n";
  text += branches ? "  _arguments -C" : "  _arguments";
  const auto add = [&](const std::string& spec) { text += " \\\n    '" + spec + "'"; };
  for (const Argument& option : command.options) {
    for (const std::string& name : option.names) {
      const bool flag = option.value.empty();
      const char* joint = flag ? "" : name.starts_with("--") ? "=" : "+";
      add(fmt::format("{}{}{}[{}]{}", flag ? "" : "*", name, joint, zsh_text(option.help),
                      flag ? "" : zsh_value(option)));
    }
  }
  if (!branches) {
    for (const Argument& each : command.positionals)
      add((each.repeats ? "*" : "") + zsh_value(each));
    return text + "\n}\n\n";
  }
  add(":command:->command");
  add("*::argument:->argument");
  text += " && return\n  if [[ $state == command ]]; then\n    local -a names=(\n";
  for (const Command& below : command.commands) {
    text += fmt::format("      '{}:{}'\n", below.name, zsh_text(below.help));
  }
  return text +
         fmt::format(
             "    )\n    _describe command names\n"
             "  elif (( $+functions[{0}_$words[1]] )); then\n    {0}_$words[1]\n  fi\n}}\n\n",
             zsh_name(command));
}

}  // namespace

std::string bash_completion(const Command& program) {
  std::vector<std::string> paths;
  std::string cases;
  for (const Command* command : program.with_all_below()) {
    if (command != &program) paths.push_back("'" + command->path + "'");
    cases += bash_case(*command);
  }
  std::string text = bash_frame;
  client::replace_all(text, "@PATHS@", fmt::format("{}", fmt::join(paths, " | ")));
  client::replace_all(text, "@COMMANDS@", cases);
  return text;
}

std::string zsh_completion(const Command& program) {
  std::string text = "#compdef plexus\n# Completion of plexus for zsh. Written by the build.\n\n";
  for (const Command* command : program.with_all_below()) text += zsh_function(*command);
  return text + "_plexus \"$@\"\n";
}

}  // namespace plexus::packaging
