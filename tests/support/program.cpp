#include "tests/support/program.hpp"

#include <algorithm>
#include <csignal>
#include <sstream>

#include "lab/system/process.hpp"
#include "tests/support/content.hpp"
#include "tests/support/network.hpp"

namespace plexus::test {
namespace {

constexpr auto program_patience = std::chrono::minutes(2);

}  // namespace

Arguments operator+(Arguments first, const Arguments& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

bool contains(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

Running::Running(const Arguments& command, lab::ProcessOptions options)
    : options_(std::move(options)), process_(command, options_) {}

std::vector<Json> Running::events(const std::string& type) const {
  std::istringstream lines(client::read_file(options_.output));
  std::vector<Json> found;
  // A line without its end is still being written.
  for (std::string line; std::getline(lines, line) && !lines.eof();) {
    if (line.starts_with(R"({"event":")" + type + '"')) found.push_back(Json::parse(line));
  }
  return found;
}

Json Running::await(const std::string& type, const std::function<bool(const Json&)>& test) {
  Json found;
  eventually([&] {
    const bool ended = !process_.running();
    for (const Json& event : events(type)) {
      if (found.is_null() && (!test || test(event))) found = event;
    }
    return ended || !found.is_null();
  });
  if (!found.is_null()) return found;
  const std::string output = this->output();
  throw std::runtime_error(
      "no such " + type + " event came: " + errors() +
      output.substr(output.size() - std::min<std::size_t>(output.size(), 3000)));
}

std::string Running::endpoint() {
  const Json listening = await("listening");
  return listening["address"].get<std::string>() + ":" + listening["port"].dump();
}

int Running::finish() {
  if (!process_.wait_for(program_patience)) process_.signal(SIGKILL);
  return process_.wait();
}

int Running::stop(int signal) {
  process_.signal(signal);
  return finish();
}

void Workspace::write_album(const std::string& name, unsigned seed) const {
  const auto album = folder_ / "origin" / name;
  write_file(album / "a.bin", random_bytes(700'001, seed));
  write_file(album / "b.txt", random_bytes(100'000, seed + 100));
  write_file(album / "empty", "");
  write_file(album / "inner/c d.bin", random_bytes(500'000, seed + 200));
  write_file(album / "inner/tiny", "x");
}

Json Workspace::create(const std::string& name, const Arguments& options) const {
  const Arguments command{PLEXUS_PROGRAM,    "create", "origin/" + name, "-o",
                          name + ".torrent", "--json", "--piece-size",   "32K"};
  const auto result = lab::run_process(command + options, process_options());
  if (result.exit_code != 0) throw std::runtime_error(result.errors);
  return Json::parse(result.output);
}

bool Workspace::has_copy(const std::string& folder, const std::string& name) const {
  return std::filesystem::exists(folder_ / folder / name) &&
         describe_tree(folder_ / folder / name) == describe_tree(folder_ / "origin" / name);
}

void Workspace::trust(const std::filesystem::path& certificate) {
  if (certificate.empty()) return;
  const std::filesystem::path bundle = folder_ / "trusted.pem";
  write_file(bundle,
             client::read_file(variables_["SSL_CERT_FILE"]) + client::read_file(certificate));
  set_variable("SSL_CERT_FILE", bundle);
}

lab::ProcessOptions Workspace::process_options() const {
  lab::ProcessOptions options{.working_folder = folder_.path()};
  for (const auto& [name, value] : variables_) {
    options.environment.push_back(std::string(name).append("=").append(value));
  }
  return options;
}

Arguments Workspace::command(const Arguments& arguments) {
  ++started_;
  Arguments whole = Arguments{PLEXUS_PROGRAM} + arguments;
  if (arguments.empty()) return whole;
  if (arguments[0] != "get" && arguments[0] != "seed" && arguments[0] != "stream") return whole;
  const auto lacks = [&](const char* option) {
    return std::find(arguments.begin(), arguments.end(), option) == arguments.end();
  };
  if (lacks("--discovery")) whole.emplace_back("--no-discovery");
  if (lacks("--listen")) {
    whole = whole + Arguments{"--listen", "127.0." + std::to_string(started_) + ".1:0"};
  }
  return whole;
}

lab::ProcessResult Workspace::run(const Arguments& arguments, const std::string& input) {
  lab::ProcessOptions options = process_options();
  options.input = folder_ / "input";
  write_file(options.input, input);
  return lab::run_process(command(arguments), options, program_patience);
}

Running Workspace::start(const Arguments& arguments, const Arguments& launcher) {
  const Arguments whole = launcher + command(arguments) + Arguments{"--json"};
  lab::ProcessOptions options = process_options();
  options.output = folder_ / ("output-" + std::to_string(started_));
  options.errors = folder_ / ("errors-" + std::to_string(started_));
  return {whole, options};
}

Running Workspace::seed(const Arguments& arguments) {
  Running running = start(Arguments{"seed", "-d", "origin", "--state", "seed-state"} + arguments);
  running.await("listening");
  return running;
}

}  // namespace plexus::test
