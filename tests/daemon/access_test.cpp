// Who gets in: a test for each rule.
#include <atomic>
#include <csignal>
#include <thread>

#include <sys/stat.h>

#include "client/base/json.hpp"
#include "client/daemon/http/gate.hpp"
#include "lab/system/process.hpp"
#include "tests/support/daemon.hpp"

namespace plexus::test {
namespace {

using namespace std::chrono_literals;
using client::to_base64;
using client::daemon::Gate;

std::string login_header(const std::string& pair) {
  return "Authorization: Basic " + to_base64(pair) + "\r\n";
}

// The status with which the gate refuses, or 0.
int try_login(Gate& gate, const std::string& pair, std::uint32_t from = 1,
              choker::Duration after = {}) {
  const auto refusal = gate.refusal({.from = choker::Address::v4(0x0a000000 + from),
                                     .host = "localhost",
                                     .authorization = "Basic " + to_base64(pair)},
                                    choker::Time(after));
  return refusal ? refusal->status : 0;
}

// The daemon's HTTP server alone, with small limits. It answers with the size of the body.
class SmallServer {
 public:
  explicit SmallServer(const client::HttpLimits& limits)
      : server_({choker::Address::v4(0x7f000001), 0}, limits), port_(server_.endpoint().port) {
    server_.set_handler({[](const auto&) { return std::nullopt; },
                         [](const auto& request, const auto& respond) {
                           respond({200, std::to_string(request.body.size())});
                         }});
    thread_ = std::jthread([this](const std::stop_token& stop) {
      while (!stop.stop_requested()) server_.poll(10ms);
    });
  }
  [[nodiscard]] int port() const { return port_; }

 private:
  client::HttpServer server_;
  int port_;
  std::jthread thread_;
};

TEST_CASE("the daemon listens on loopback alone, unless it is told otherwise and has a password") {
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  Workspace space;
  const Arguments command{"daemon", "--no-discovery", "--listen", "127.0.0.1:0"};
  {
    Running daemon = space.start(command);
    CHECK(daemon.await("listening")["rpc"] == "127.0.0.1:9091");
    CHECK(accepts_connections("127.0.0.1", 9091));
    CHECK_FALSE(accepts_connections(private_address(1), 9091));
  }
  for (const std::string& address :
       Arguments{"0.0.0.0:9091", "[::]:9091", private_address(1) + ":9091"}) {
    const auto result = space.run(command + Arguments{"--rpc", address});
    CHECK(result.exit_code == 2);
    CHECK(contains(result.errors, "needs a password"));
  }
  const Arguments guarded =
      command + Arguments{"--rpc", "0.0.0.0:9091", "--rpc-password-file", "password"};
  write_file(space / "password", "\n");
  CHECK(space.run(guarded).exit_code == 3);
  write_file(space / "password", "open sesame\n");
  Running daemon = space.start(guarded);
  daemon.await("listening");
  CHECK(accepts_connections(private_address(1), 9091));
}

TEST_CASE("a request without the session id does nothing") {
  Workspace space;
  Daemon daemon(space);
  const std::string add =
      R"({"method":"torrent-add","arguments":{"filename":")" + std::string(40, 'a') + "\"}}";
  for (const char* header :
       {"", "X-Transmission-Session-Id: guess\r\n", "X-Transmission-Session-Id:\r\n"}) {
    Answer answer = daemon.http(http_request("POST", "/transmission/rpc/", header, add));
    CHECK(answer.status == 409);
    CHECK_FALSE(answer.headers.contains("access-control-allow-origin"));
  }
  // The answer arrives even while a large body is still being sent.
  CHECK(
      daemon.http(http_request("POST", "/transmission/rpc", "", add + std::string(3'000'000, ' ')))
          .status == 409);
  CHECK(daemon.list("id").empty());
  CHECK(Gate({}, "").session_id() != Gate({}, "").session_id());
}

TEST_CASE("a host name that was not allowed is refused") {
  Workspace space;
  Daemon daemon(space, {"--rpc-host", "Box.lan"});
  const auto ask = [&](const std::string& host, const std::string& path = "/metrics") {
    return daemon.http(http_request("GET", path, "Host: " + host + "\r\n"));
  };
  for (const char* host :
       {"localhost:9091", "LOCALHOST.", "127.0.0.1", "[::1]:9091", "box.lan:80"}) {
    CHECK(ask(host).status == 200);
  }
  for (const char* host :
       {"rebound.example", "localhost.example", "127.0.0.1.example:9091", "xbox.lan", ""}) {
    CHECK(ask(host).status == 421);
    const Answer answer = ask(host, "/transmission/rpc");
    CHECK(answer.status == 421);
    CHECK_FALSE(answer.headers.contains("x-transmission-session-id"));
  }
}

TEST_CASE("a password guards every page, and is on no command line and in no log or state") {
  Workspace space;
  write_file(space / "password", "open:sesame\r\n");
  const Arguments login{"--rpc-user", "ali", "--rpc-password-file", "password"};
  Daemon daemon(space, login);
  for (const char* path : {"/", "/metrics", "/transmission/rpc", "/transmission/web/"}) {
    Answer answer = daemon.http(http_request("GET", path));
    CHECK(answer.status == 401);
    CHECK_FALSE(answer.headers.contains("x-transmission-session-id"));
    CHECK(daemon.http(http_request("GET", path, login_header("ali:open:sesame"))).status != 401);
  }
  CHECK(daemon.http(http_request("GET", "/metrics", login_header("ali:open:sesam"))).status == 401);
  const Arguments status{"status", "--rpc", daemon.rpc_address()};
  CHECK(space.run(status + login).output == "no torrents\n");
  CHECK(contains(space.run(status).errors, "wants its password"));
  if (lab::is_installed("transmission-remote")) {
    CHECK(contains(daemon.remote({"-n", "ali:open:sesame", "-si"}), "Plexus"));
  }
  CHECK(space.run(status + Arguments{"--rpc-password", "x"}).exit_code == 2);

  CHECK(daemon.process().stop(SIGTERM) == 0);
  for (const auto& entry : std::filesystem::recursive_directory_iterator(space / "")) {
    if (!entry.is_regular_file() || entry.path().filename() == "password") continue;
    const std::string content = client::read_file(entry);
    CHECK_FALSE((contains(content, "sesam") || contains(content, to_base64("ali:open:"))));
  }
}

TEST_CASE("only the whole name and password match") {
  Gate gate({.rpc_user = "ali"}, "sesame");
  std::uint32_t from = 0;
  for (const std::string& pair : Arguments{"ali:", "ali:sesam", "ali:sesame ", "Ali:sesame",
                                           ":sesame", "sesame", std::string("ali:sesame\0", 11)}) {
    CHECK(try_login(gate, pair, ++from) == 401);
  }
  CHECK(try_login(gate, "ali:sesame") == 0);
  Gate any_name({}, "sesame");
  CHECK(try_login(any_name, "baba:sesame") == 0);
}

TEST_CASE("guesses are limited for each address, and for many addresses together") {
  Gate gate({}, "sesame");
  auto wrong = [count = 0]() mutable { return ":wrong" + std::to_string(++count); };
  for (int guess = 0; guess < Gate::guesses_at_once; ++guess) {
    CHECK(try_login(gate, ":sesame") == 0);  // which buys no more
    CHECK(try_login(gate, wrong()) == 401);
  }
  CHECK(try_login(gate, wrong()) == 429);
  CHECK(try_login(gate, ":sesame") == 429);  // or the answer would tell a right guess
  CHECK(try_login(gate, ":sesame", 2) == 0);
  CHECK(try_login(gate, ":sesame", 1, Gate::guess_interval) == 0);
  CHECK(try_login(gate, wrong(), 1, Gate::guess_interval) == 401);
  CHECK(try_login(gate, wrong(), 1, Gate::guess_interval) == 429);

  Gate flooded({}, "sesame");
  std::size_t judged = 0;
  for (std::uint32_t from = 1; from < Gate::most_guessers + 100; ++from) {
    if (try_login(flooded, wrong(), from) == 401) ++judged;
  }
  CHECK(judged == Gate::most_guessers + Gate::guesses_at_once);
}

TEST_CASE("a client that keeps sending an old password locks nobody out, and buys no guesses") {
  Gate gate({}, "sesame");
  for (int poll = 0; poll < 100; ++poll) {
    CHECK(try_login(gate, ":old") == 401);
    CHECK(try_login(gate, ":sesame") == 0);
  }
  for (int guess = 1; guess < Gate::guesses_at_once; ++guess)
    CHECK(try_login(gate, ":" + std::to_string(guess)) == 401);
  CHECK(try_login(gate, ":sesame") == 429);
}

TEST_CASE("a forwarded address is believed only from a proxy that was named") {
  Workspace space;
  write_file(space / "password", "sesame\n");
  const bool is_named = GENERATE(false, true);
  Daemon daemon(space, {"--rpc-password-file", "password", "--rpc-proxy",
                        is_named ? "127.0.0.0/24" : "192.0.2.1"});
  const auto ask = [&](const std::string& password, const std::string& forwarded) {
    return daemon.http(http_request("GET", "/metrics", login_header(":" + password) + forwarded))
        .status;
  };
  // The guesser writes the first header itself, and the proxy adds the second.
  for (int guess = 0; guess < Gate::guesses_at_once; ++guess) {
    const std::string number = std::to_string(guess);
    CHECK(ask(number, "X-Forwarded-For: 198.51.100." + number +
                          "\r\nX-Forwarded-For: 192.0.2.10\r\n") == 401);
  }
  CHECK(ask("sesame", "X-Forwarded-For: 192.0.2.20, 192.0.2.10\r\n") == 429);
  CHECK(ask("sesame", "X-Forwarded-For: 192.0.2.20\r\n") == (is_named ? 200 : 429));
}

TEST_CASE("headers and bodies are bounded") {
  Workspace space;
  Daemon daemon(space);
  CHECK(daemon.http(http_request("GET", "/", "Cookie: " + std::string(20'000, 'x') + "\r\n"))
            .status == 431);
  CHECK(daemon.http(http_request("GET", "/" + std::string(100'000, 'x'))).status == 431);
  CHECK(daemon
            .http("POST /transmission/rpc HTTP/1.1\r\nHost: localhost\r\nContent-Length: "
                  "200000000\r\n\r\n")
            .status == 413);
  CHECK(daemon.http("\x16\x03\x01 not HTTP\r\n\r\n").status == 400);
  CHECK(daemon.list("id").empty());

  const SmallServer server({.body = 1000, .all_bodies = 1500});
  const std::string chunked = "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n";
  const std::string chunk = "320\r\n" + std::string(800, 'x') + "\r\n";
  Wire endless(server.port());
  endless.send(chunked + "\r\n" + chunk + chunk);
  CHECK(endless.receive().status == 413);
  Wire polite(server.port());
  polite.send(chunked + "Expect: 100-continue\r\n\r\n");
  CHECK(polite.receive().status == 100);
  polite.send(chunk);
  CHECK(eventually([&] {
    Wire another(server.port());
    another.send(http_request("POST", "/", "", std::string(800, 'x')));
    return another.receive().status == 503;
  }));
  polite.send("0\r\n\r\n");
  CHECK(polite.receive().body == "800");
}

TEST_CASE("idle and slow connections are closed, and lock nobody out") {
  {
    const SmallServer server({.patience = 200ms});
    Wire silent(server.port());
    Wire slow(server.port());
    slow.send("GET / HTTP/1.1\r\nCookie: ");
    CHECK(eventually([&] { return silent.is_closed(); }));
    CHECK(eventually([&] { return !slow.send("x") || slow.is_closed(); }));
  }
  const SmallServer server({.connections = 4, .patience = 1h});
  std::vector<Wire> idle;
  idle.reserve(10);
  for (int count = 0; count < 10; ++count) idle.emplace_back(server.port());
  Wire user(server.port());
  for (int request = 0; request < 2; ++request) {
    user.send(http_request("GET", "/"));
    CHECK(user.receive().status == 200);
  }
  CHECK(eventually(
      [&] { return std::count_if(idle.begin(), idle.end(), std::mem_fn(&Wire::is_closed)) == 7; }));
}

TEST_CASE("bad JSON or a bad torrent gets an error, and the daemon goes on") {
  Workspace space;
  Daemon daemon(space);
  const auto result_of = [&](const std::string& body) {
    return Json::parse(daemon.post(body).body).at("result").get<std::string>();
  };
  CHECK(contains(result_of(std::string(1'000'000, '[')), "nested deeper"));
  std::string many = "[";
  for (int value = 0; value < client::most_json_values; ++value) many += "0,";
  CHECK(contains(result_of(many + "0]"), "more than"));
  CHECK(result_of(R"({"method":"session-stats","x":"\")" + std::string(99, '[') + "\"}") ==
        "success");
  for (const char* body :
       {"", "{", "[]", "\xff\xfe", "{\"method\":5}", "{\"tag\":1e999}",
        R"({"method":"torrent-get"})", R"({"method":"torrent-get","arguments":7})",
        R"({"method":"torrent-get","arguments":{"fields":1}})"}) {
    CHECK(result_of(body) != "success");
  }
  const auto add = [&](const char* key, const std::string& value) {
    return daemon.reply("torrent-add", {{key, value}}).at("result").get<std::string>();
  };
  CHECK(contains(add("metainfo", "not base64!"), "base64"));
  CHECK(contains(add("metainfo", to_base64("<html>")), "web page"));
  CHECK(contains(add("metainfo", to_base64("d4:infod6:len")), "cut short"));
  CHECK(contains(add("metainfo", to_base64("d4:infodee")), "not a valid torrent"));
  CHECK(contains(add("filename", "magnet:?xt=urn:btih:" + std::string(40, 'z')), "zzzz"));
  CHECK(add("filename", "-") != "success");
  CHECK(daemon.list("id").empty());
}

TEST_CASE("no request reads outside the web root") {
  Workspace space;
  const std::string secret(40, 'c');
  write_file(space / "web/index.html", "front");
  write_file(space / "web/a b/app.js", "script");
  write_file(space / "web-private/token", secret);
  create_directory_symlink(space / "web-private", space / "web/linked");
  ::mkfifo((space / "web/pipe").c_str(), 0600);
  Daemon daemon(space, {"--web-root", "web"});
  const auto page = [&](const std::string& path) {
    return daemon.http(http_request("GET", "/transmission/web/" + path));
  };
  CHECK(page("").body == "front");
  CHECK(page("a%20b/app.js?v=1").headers["content-type"] == "text/javascript");
  const std::string absolute = space / "web-private/token";
  for (const std::string& path : Arguments{
           "../web-private/token", "%2e%2e/web-private/token", "..%2fweb-private%2ftoken",
           "a%20b/../../web-private/token", "linked/token", absolute, "index.html%00", "pipe"}) {
    CAPTURE(path);
    CHECK(page(path).status == 404);
  }
  // torrent-add may name a torrent on this machine, but shows nothing of any other file.
  for (const std::string& path : Arguments{absolute, space / "web/pipe", space / "missing"}) {
    CHECK(contains(daemon.reply("torrent-add", {{"filename", path}})["result"],
                   "is not a torrent file"));
  }
  CHECK(daemon.list("id").empty());
}

TEST_CASE("removing a torrent's data deletes only that torrent's files") {
  Workspace space;
  write_file(space / "origin/album/a.bin", random_bytes(700'001, 1));
  space.create();
  std::filesystem::rename(space / "album.torrent", space / "part.torrent");
  space.write_album();
  space.create();
  write_file(space / "origin/notes", "theirs");
  space.create("notes");
  write_file(space / "origin/notes", "my own");
  write_file(space / "origin/album/cover.jpg", "mine");
  std::filesystem::rename(space / "origin/album/inner", space / "elsewhere");
  create_directory_symlink(space / "elsewhere", space / "origin/album/inner");

  Daemon daemon(space, {"-d", "origin"});
  daemon.await(daemon.add(), "status", seeding);
  daemon.await(daemon.add("part"), "status", seeding);
  daemon.await(daemon.add("notes", {{"paused", true}}), "status", stopped);
  daemon.call("torrent-remove", {{"ids", {1, 3}}, {"delete-local-data", true}});
  CHECK(daemon.process().stop(SIGTERM) == 0);
  CHECK_FALSE(exists(space / "origin/album/b.txt"));
  CHECK_FALSE(exists(space / "origin/album/empty"));
  CHECK(exists(space / "origin/album/cover.jpg"));  // in no torrent
  CHECK(exists(space / "origin/album/a.bin"));      // in another too
  CHECK(exists(space / "origin/notes"));            // only has the name of a torrent's file
  CHECK(exists(space / "elsewhere/c d.bin"));       // behind a link
}

}  // namespace
}  // namespace plexus::test
