// The built program, run as a user would, in a folder of its own and with discovery off.
#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "client/base/files.hpp"
#include "client/base/json.hpp"
#include "lab/system/process.hpp"

namespace plexus::test {

using Json = nlohmann::json;
using Arguments = std::vector<std::string>;

Arguments operator+(Arguments first, const Arguments& second);

// A `get` or `seed` in the background, watched through --json.
class Running {
 public:
  Running(const Arguments& command, lab::ProcessOptions options);

  [[nodiscard]] std::vector<Json> events(const std::string& type) const;
  // The first such event. Throws, with the output so far, if none comes.
  Json await(const std::string& type, const std::function<bool(const Json&)>& test = {});
  [[nodiscard]] Json last_progress() const { return events("progress").back(); }
  // ADDR:PORT, once it listens.
  std::string endpoint();
  void signal(int number) { process_.signal(number); }
  // These give the exit code.
  int finish();
  int stop(int signal);
  [[nodiscard]] bool is_running() { return process_.running(); }
  [[nodiscard]] std::string output() const { return client::read_file(options_.output); }
  [[nodiscard]] std::string errors() const { return client::read_file(options_.errors); }

 private:
  lab::ProcessOptions options_;
  lab::Process process_;
};

class Workspace {
 public:
  std::filesystem::path operator/(const std::string& name) const { return folder_ / name; }

  // Writes origin/NAME: a folder of files of awkward sizes, about 1.3 MB in all.
  void write_album(const std::string& name = "album", unsigned seed = 1) const;
  // Makes NAME.torrent of origin/NAME in 32 KiB pieces, and gives what `info --json` would.
  Json create(const std::string& name = "album", const Arguments& options = {}) const;
  // Whether FOLDER/NAME is identical to origin/NAME.
  [[nodiscard]] bool has_copy(const std::string& folder, const std::string& name = "album") const;

  // `get` and `seed` listen on a loopback address of their own unless --listen is given, and
  // have --no-discovery unless --discovery is. All share the default state folder.
  lab::ProcessResult run(const Arguments& arguments, const std::string& input = "");
  // The launcher is put before the program, as `nice` would be.
  Running start(const Arguments& arguments, const Arguments& launcher = {});
  // Seeds from origin, with its own state folder, and returns once it is ready.
  Running seed(const Arguments& arguments = {"album.torrent"});

  // These hold for every program started afterwards, a daemon too.
  void set_variable(const std::string& name, const std::string& value) { variables_[name] = value; }
  // Adds a server's certificate to SSL_CERT_FILE. An empty path adds nothing.
  void trust(const std::filesystem::path& certificate);

  [[nodiscard]] lab::ProcessOptions process_options() const;

 private:
  Arguments command(const Arguments& arguments);

  lab::TemporaryFolder folder_;
  // The locale is the least helpful one, and loading no certificates makes each start quicker.
  std::map<std::string, std::string> variables_{
      {"HOME", folder_.path()}, {"XDG_CONFIG_HOME", ""}, {"XDG_STATE_HOME", ""},
      {"no_proxy", "*"},        {"LANG", "C"},           {"SSL_CERT_FILE", "/dev/null"}};
  int started_ = 0;
};

bool contains(const std::string& text, const std::string& part);

}  // namespace plexus::test
