// The daemon's readers: of a request's headers and body, and of what it stores. Requests are not
// carried out, since they name folders to write in and URLs to fetch.
#include <fstream>

#include "client/daemon/http/gate.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/library/journal.hpp"
#include "client/daemon/library/record.hpp"
#include "client/daemon/library/settings.hpp"
#include "client/daemon/rpc/dialect.hpp"
#include "fuzz/target.hpp"
#include "lab/system/process.hpp"

namespace plexus::fuzz {
namespace {

namespace served = client::daemon;

enum DaemonMode : std::uint8_t { request_body, request_headers, journal_file, daemon_modes };

void check_arguments(const client::Json& object) {
  const served::Arguments arguments(object);
  for (const auto& item : object.items()) {
    const std::string& key = item.key();
    unless_refused([&] { (void)arguments.flag(key); });
    unless_refused([&] { expect(arguments.number(key, 0, 9).value_or(0) <= 9, "it is in range"); });
    unless_refused([&] { expect(arguments.whole(key, 0, 9).value_or(0) >= 0, "it is in range"); });
    unless_refused([&] { expect(arguments.amount(key, 9).value_or(0) >= 0, "it is in range"); });
    unless_refused([&] { client::from_base64(arguments.text(key).value_or("")); });
    unless_refused([&] { (void)arguments.texts(key); });
    unless_refused([&] { (void)arguments.wholes(key); });
    unless_refused([&] {
      const std::string folder = arguments.folder(key).value_or("/") + "/";
      expect(folder[0] == '/' && folder.find("/../") == std::string::npos, "a folder is plain");
    });
  }
}

void check_request_body(std::string_view body) {
  int replies = 0;
  served::read_request(
      body,
      [&](const std::string& reply) {
        ++replies;
        expect(reply.empty() || client::Json::accept(reply), "a reply is JSON");
      },
      [](const auto& /*method*/, const auto& /*arguments*/, const auto& call) { call.succeed(); });
  expect(replies == 1, "each request gets one reply");
  const client::Json value = client::parse_json(body);
  std::string quick;
  client::append_json(quick, value);
  expect(client::Json::accept(quick), "what it writes is JSON");
  if (!value.is_object()) return;
  check_arguments(value);
  const served::Settings settings = served::Settings::from({}).with(value);
  (void)settings.applied_to({});
  (void)settings.in_schedule({});
}

void check_request_headers(std::string_view input) {
  const std::vector<std::string> headers = split_messages(input);
  served::Gate gate({.rpc_proxies = {{}}}, "a password that no input holds");
  expect(gate.refusal({.host = headers.front(),
                       .authorization = headers.back(),
                       .forwarded_for = headers.front()},
                      {})
             .has_value(),
         "nobody gets in without the password");
}

void check_journal(std::string_view content) {
  static const lab::TemporaryFolder folder;
  std::ofstream(folder / "journal", std::ios::binary) << content;
  const served::Journal journal(folder / "journal", [](const auto& key, const client::Json& value) {
    if (key == "settings") return (void)served::settings_from_store(value, {}).applied_to({});
    const served::Record record = served::record_from_json(value);
    (void)record.upload_limit.rate();
    (void)record.seeding.read(1000);
    served::record_to_json(record);
  });
}

void run_daemon(std::string_view input) {
  const std::size_t mode = take_choice(input, daemon_modes);
  if (mode == request_headers) return check_request_headers(input);
  unless_refused([&] { mode == request_body ? check_request_body(input) : check_journal(input); });
}

std::vector<std::string> daemon_seeds() {
  served::Settings settings = served::Settings::from({});
  settings.upload_limit = 5;
  const served::Record record{.id = 1,
                              .hash = std::string(40, 'a'),
                              .trackers = {{1, 0, "http://tracker.example/"}},
                              .renamed = {{0, "new"}},
                              .choices = {{false, served::Priority::high}},
                              .labels = {"label"},
                              .upload_limit = {true, 5},
                              .seeding = {5, 7}};
  const auto journal = [](const char* key, const client::Json& value) {
    return choice(journal_file) + "{\"version\":1}\n" +
           client::json_text(client::Json::array({key, value})) + "\n";
  };
  return {choice(request_body) + client::json_text(settings.to_json()),
          choice(request_body) + R"({"ids":[1,"2"],"a":"/b/../c//","n":1.5e0,"m":"QQ==\u00e9"})",
          choice(request_body) +
              R"([{"jsonrpc":"2.0","method":"a","params":{},"id":1},{"jsonrpc":"2.0"},7])",
          choice(request_headers) + "localhost:9091" + separator + "Basic dXNlcjpndWVzcw==",
          choice(request_headers) + "[::1]:9091" + separator + "basic  Og",
          journal("1", served::record_to_json(record)),
          journal("settings", served::settings_to_store(settings, {}))};
}

}  // namespace

const Target daemon_target{"daemon", run_daemon, daemon_seeds};

}  // namespace plexus::fuzz
