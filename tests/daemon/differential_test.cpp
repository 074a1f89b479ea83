// Sends the same seeded calls to Plexus and to the real transmission-daemon, and after each
// compares the result and every field that both have. PLEXUS_SEEDS=N tries more sequences.
#include <cstdlib>
#include <random>
#include <set>
#include <thread>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/text.hpp"
#include "client/daemon/library/arguments.hpp"
#include "client/daemon/rpc/fields.hpp"
#include "tests/daemon/transmission.hpp"
#include "tests/support/made_torrent.hpp"

namespace plexus::test {
namespace {

using client::daemon::current_spelling;

// Those that say when, where, or which program: they could not be equal.
const std::set<std::string> incomparable_keys{"activity_date",
                                              "added_date",
                                              "done_date",
                                              "edit_date",
                                              "start_date",
                                              "seconds_downloading",
                                              "seconds_seeding",
                                              "manual_announce_time",
                                              "torrent_file",
                                              "config_dir",
                                              "session_id",
                                              "peer_port",
                                              "download_dir_free_space",
                                              "version",
                                              "rpc_version",
                                              "rpc_version_minimum",
                                              "rpc_version_semver"};
// Those on the manual's list of differences.
const std::vector<std::string> listed_keys{"uploadRatio", "magnetLink", "host", "units",
                                           "preferred_transports"};

// For these, which came later, version 3.00 gives a 0.
const std::set<std::string_view> later_fields{
    "availability",    "bytesCompleted",    "file-count",          "group",
    "percentComplete", "primary-mime-type", "sequential_download", "sequential_download_from_piece",
    "source",          "trackerList"};

constexpr std::int64_t compared_amount = 2'000'000;

// Makes equal what means the same.
Json comparable(const std::string& key, const Json& value) {
  if (value.is_structured()) {
    Json all = value.is_array() ? Json::array() : Json::object();
    for (const auto& [inner, item] : value.items()) {
      if (value.is_array()) all.push_back(comparable(key, item));
      if (value.is_object() && (!key.starts_with("tracker") || inner != "id"))
        all[inner] = comparable(inner, item);
    }
    return all;
  }
  if (value.is_string()) {
    std::string text = value;
    client::replace_all(text, "/theirs", "/ours");
    return text;
  }
  if (value.is_number_float()) return std::round(1000 * value.get<double>()) / 1000;
  const bool is_limit = contains(client::lower_case(key), "limit") || contains(key, "speed");
  if (value.is_number() && is_limit && (value < 0 || value >= compared_amount)) return "the most";
  if (key == "status" && value == download_wait)
    return downloading;  // it starts them by the second
  return value;
}

// Of what only one of them has, Plexus must have all.
void add_differences(const std::string& path, const Json& ours, const Json& theirs,
                     std::vector<std::string>& found) {
  if (ours.is_object() && theirs.is_object()) {
    for (const auto& [key, value] : theirs.items()) {
      const std::string name = current_spelling(key);
      const bool is_listed = std::ranges::count(listed_keys, name, current_spelling) > 0;
      if (ours.contains(key) && (is_listed || incomparable_keys.contains(name))) continue;
      add_differences(fmt::format("{}.{}", path, key), ours.value(key, Json("missing")), value,
                      found);
    }
  } else if (ours.is_array() && theirs.is_array() && ours.size() == theirs.size()) {
    for (std::size_t i = 0; i < ours.size(); ++i)
      add_differences(fmt::format("{}[{}]", path, i), ours[i], theirs[i], found);
  } else if (ours != theirs) {
    found.push_back(fmt::format("{}: ours {}, theirs {}", path, ours.dump(), theirs.dump()));
  }
}

struct RpcCall {
  std::string method;
  Json arguments;
};

class CallMaker {
 public:
  CallMaker(unsigned seed, int version) : random_(seed), version_(version) {
    for (int number = 0; number < 5; ++number) {
      MadeTorrent made{.name = "made" + std::to_string(number), .is_private = number == 1};
      for (int file = 0; file < 4; ++file)
        made.files.push_back(
            {{fmt::format("{}.bin", file)}, random_bytes(20'000 + 30'000 * file, file)});
      made.trackers = {"http://127.0.0.1:1/announce"};
      if (number == 2) made.trackers.emplace_back("wss://127.0.0.1:2/announce");
      torrents_.push_back(std::move(made));
    }
  }

  RpcCall next() {
    switch (random_() % 10) {
      case 0:
      case 1:
        return add();
      case 2:
      case 3:
      case 4:
        return {"torrent-set", with_ids(some_of(torrent_changes(), 3))};
      case 5:
        return {"torrent-set", with_ids(some_of(list_changes(), 1))};
      case 6:
        return {"session-set", some_of(session_changes(), 4)};
      case 7:
        return {pick({"queue-move-top", "queue-move-bottom", "queue-move-up", "queue-move-down"}),
                {{"ids", one_id()}}};
      case 8:
        return {pick({"torrent-remove", "torrent-stop", "torrent-reannounce", "no-such-method"}),
                {{"ids", one_id()}}};
      default:
        return other();
    }
  }

 private:
  using Choices = std::vector<std::pair<std::string, Json>>;

  Json pick(const Json& values) { return values[random_() % values.size()]; }
  Json or_odd(const Json& values) {
    return random_() % 4 == 0 ? pick(Json::parse(R"([null, "odd", {"a": 1}])")) : pick(values);
  }
  Json flag() { return or_odd({true, false, 1, 0, 2, "true"}); }
  Json amount() { return or_odd({0, 1, 77, 5000, true}); }
  Json speed() { return random_() % 8 == 0 ? Json(-1) : amount(); }
  Json file_numbers() {
    return or_odd(Json::parse(R"([[], [0], [1, 3], [2, "x"], [99], [-1], 2])"));
  }
  Json one_id() { return client::to_hex(torrents_[random_() % torrents_.size()].hash()); }

  Json some_of(const Choices& choices, int count) {
    Json arguments{{"stray", 1}};
    while (count-- > 0) {
      const auto& [key, value] = choices[random_() % choices.size()];
      arguments[key] = value;
    }
    return arguments;
  }

  Json with_ids(Json arguments) {
    arguments["ids"] = pick(
        {one_id(), Json::array({one_id()}), Json::array({one_id(), 999, "odd"}), Json::array()});
    return arguments;
  }

  RpcCall add() {
    const std::size_t number = random_() % torrents_.size();
    // Transmission crashes on a number that is no file's.
    const auto files = [&] {
      return number == 4 ? Json::array() : or_odd(Json::parse(R"([[], [0], [1, 3], 2])"));
    };
    Choices choices{{"files-unwanted", files()},
                    {"priority-high", files()},
                    {"priority-low", files()},
                    {"peer-limit", or_odd({1, 30})},
                    {"bandwidthPriority", or_odd({-1, 0, 1})},
                    {"download-dir", pick({"@/elsewhere", "relative", 5})}};
    if (version_ >= 17)
      choices.emplace_back("labels", or_odd(Json::parse(R"([["a"], [], ["a,b"]])")));
    Json arguments = some_of(choices, 3);
    arguments["paused"] = true;
    if (number == 4) {
      arguments["filename"] = torrents_[number].link() + "&dn=link";
    } else {
      arguments["metainfo"] =
          client::to_base64(random_() % 8 == 0 ? "no torrent" : torrents_[number].bytes());
    }
    return {"torrent-add", arguments};
  }

  Choices torrent_changes() {
    Choices choices{{"bandwidthPriority", or_odd({-1, 0, 1, 2, -7})},
                    {"peer-limit", or_odd({0, 1, 77, -1})},
                    {"uploadLimit", speed()},
                    {"downloadLimit", speed()},
                    {"uploadLimited", flag()},
                    {"downloadLimited", flag()},
                    {"honorsSessionLimits", flag()},
                    {"seedRatioMode", or_odd({0, 1, 2})},
                    {"seedRatioLimit", or_odd({0.5, 3, "1.25"})},
                    {"seedIdleMode", or_odd({0, 1, 2})},
                    {"seedIdleLimit", amount()},
                    {"queuePosition", or_odd({0, 1, 2, 99})}};
    if (version_ >= 17) choices.emplace_back("group", or_odd({"slow", "fast"}));
    if (version_ >= 18) choices.emplace_back("sequential_download", flag());
    return choices;
  }

  // Each of these can fail, and the versions differ in what they then leave undone.
  Choices list_changes() {
    Choices choices{
        {"files-unwanted", file_numbers()},
        {"files-wanted", file_numbers()},
        {"priority-high", file_numbers()},
        {"priority-low", file_numbers()},
        {"priority-normal", file_numbers()},
        {"labels", or_odd(Json::parse(R"([[], ["a", " b "], ["a", 5], [""], ["a,b"]])"))},
        {"trackerAdd",
         or_odd(Json::parse(
             R"([["udp://127.0.0.2:3"], ["odd"], ["wss://127.0.0.3/a", "http://127.0.0.4:4/announce", 5]])"))},
        {"trackerRemove", or_odd(Json::parse(R"([[99999], ["odd"]])"))},
        {"trackerReplace",
         or_odd(Json::parse(R"([[99999, "http://127.0.0.5:5/announce"], [0]])"))}};
    if (version_ >= 17)
      choices.emplace_back("trackerList",
                           or_odd({"", "http://127.0.0.6:6/a\r\n\n\nudp://127.0.0.7:7\n"}));
    if (version_ >= 19)
      choices.emplace_back("sequential_download_from_piece", or_odd({0, 3, 9999}));
    return choices;
  }

  Choices session_changes() {
    Choices choices{{"encryption", pick({"required", "preferred", "tolerated"})},
                    {"seedRatioLimit", or_odd({0.5, 3})},
                    {"alt-speed-time-begin", or_odd({0, 600})},
                    {"alt-speed-time-day", or_odd({1, 62})},
                    {"blocklist-url", or_odd({"http://127.0.0.1:1/list", ""})},
                    {"download-dir", pick({"@", "@/second", 5})},
                    {"incomplete-dir", "@/unfinished"},
                    {"blocklist-size", 5},
                    {"version", "9"}};
    for (const char* key :
         {"alt-speed-enabled", "speed-limit-up-enabled", "speed-limit-down-enabled", "pex-enabled",
          "seedRatioLimited", "idle-seeding-limit-enabled", "incomplete-dir-enabled",
          "rename-partial-files", "start-added-torrents", "download-queue-enabled",
          "seed-queue-enabled", "queue-stalled-enabled", "script-torrent-done-enabled",
          "trash-original-torrent-files", "peer-port-random-on-start"}) {
      choices.emplace_back(key, flag());
    }
    for (const char* key : {"speed-limit-up", "speed-limit-down", "alt-speed-up", "alt-speed-down"})
      choices.emplace_back(key, amount());
    for (const char* key :
         {"peer-limit-global", "download-queue-size", "seed-queue-size", "cache-size-mb"})
      choices.emplace_back(key, amount());
    for (const char* key :
         {"peer-limit-per-torrent", "idle-seeding-limit", "queue-stalled-minutes"})
      choices.emplace_back(key, or_odd({1, 90}));
    if (version_ >= 18) choices.emplace_back("sequential_download", flag());
    return choices;
  }

  RpcCall other() {
    std::vector<RpcCall> calls{
        {"session-stats", pick({21, "odd", Json::array()})},
        {"free-space", {{"path", or_odd({"/", "relative"})}}},
        {"torrent-get", {{"fields", or_odd(Json::parse(R"([["id", 5, "odd"], "id"])"))}}},
        {"torrent-add", {{"filename", or_odd({"magnet:?xt=urn:btih:zz", 5})}}},
        {"torrent-set-location", with_ids({{"location", or_odd({"@/moved"})}, {"move", false}})}};
    if (version_ >= 17) {
      calls.push_back({"group-set",
                       {{"name", or_odd({"slow", " fast ", ""})},
                        {"speed-limit-up", amount()},
                        {"speed-limit-down-enabled", flag()}}});
    }
    return calls[random_() % calls.size()];
  }

  std::mt19937 random_;
  int version_;
  std::vector<MadeTorrent> torrents_;
};

class Pair {
 public:
  Pair() {
    // The two have other defaults, which the manual lists.
    const Json alike{{"peer-limit-global", 200},
                     {"peer-limit-per-torrent", 50},
                     {"rename-partial-files", false},
                     {"cache-size-mb", 4},
                     {"reqq", 500},
                     {"incomplete-dir", "@/unfinished"},
                     {"blocklist-url", ""},
                     {"peer-port-random-on-start", false},
                     {"anti-brute-force-enabled", false},
                     {"anti-brute-force-threshold", 100},
                     {"utp-enabled", true}};
    send({"session-set", alike});
  }

  [[nodiscard]] int version() const { return theirs_.rpc_version(); }
  void speak_json_rpc() { json_rpc_ = true; }

  std::vector<std::string> differences_after(const RpcCall& call) {
    std::vector<std::string> found;
    const auto [our_reply, their_reply] = send(call);
    add_differences("outcome", outcome_of(our_reply), outcome_of(their_reply), found);
    if (!found.empty())
      return {found[0] + " in " + our_reply.dump() + " and " + their_reply.dump()};
    // Both do some things after they have replied.
    for (int attempt = 0; attempt < 50 && !(found = differences_in_state()).empty(); ++attempt) {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    }
    return found;
  }

 private:
  [[nodiscard]] Json outcome_of(Json reply) const {
    if (json_rpc_) return reply.contains("error") ? reply["error"]["code"] : Json(reply["id"]);
    return {reply["result"] == "success", reply["tag"]};
  }

  // "@" stands for each one's own folder.
  std::pair<Json, Json> send(const RpcCall& call) {
    Json request{{"method", call.method}, {"arguments", call.arguments}, {"tag", 7}};
    if (json_rpc_) {
      Json params = call.arguments.is_object() ? Json::object() : call.arguments;
      for (const auto& [key, value] : call.arguments.items()) {
        if (params.is_object())
          params[current_spelling(key)] = value == "tolerated" ? Json("allowed") : value;
      }
      request = {{"jsonrpc", "2.0"},
                 {"method", current_spelling(call.method)},
                 {"params", params},
                 {"id", "seven"}};
    }
    const auto text_for = [&](const char* folder) {
      std::string text = request.dump();
      client::replace_all(text, "@", (space_ / folder).native());
      return text;
    };
    return {Json::parse(ours_.post(text_for("ours")).body),
            theirs_.post(Json::parse(text_for("theirs")))};
  }

  std::vector<std::string> differences_in_state() {
    Json fields = Json::array();
    for (const auto& field : client::daemon::all_fields()) {
      if (field.name != "id" && (version() >= 17 || !later_fields.contains(field.name)))
        fields.push_back(json_rpc_ ? current_spelling(field.name) : std::string(field.name));
    }
    std::vector<RpcCall> questions{{"session-get", Json::object()},
                                   {"torrent-get", {{"fields", fields}}}};
    if (version() >= 17) questions.push_back({"group-get", Json::object()});
    std::vector<std::string> found;
    for (const RpcCall& question : questions) {
      auto [ours, theirs] = send(question);
      const auto answer_in = [&](Json& reply) {
        Json answer = comparable("", reply.at(json_rpc_ ? "result" : "arguments"));
        for (const char* list : {"torrents", "group"}) {
          if (!answer.contains(list)) continue;
          std::sort(answer[list].begin(), answer[list].end(),
                    [](const Json& a, const Json& b) { return a["name"] < b["name"]; });
        }
        return answer;
      };
      add_differences(question.method, answer_in(ours), answer_in(theirs), found);
    }
    return found;
  }

  Workspace space_;
  Transmission theirs_{space_, "theirs", {{"scrape-paused-torrents-enabled", false}}};
  Daemon ours_{space_, {"-d", "ours"}};
  bool json_rpc_ = false;
};

TEST_CASE("the same calls leave Plexus and transmission-daemon in the same state") {
  if (!lab::is_installed("transmission-daemon")) SKIP_TEST("transmission-daemon is not installed");
  if (!enter_private_network()) SKIP_TEST("namespaces are not allowed here");
  const char* seeds = std::getenv("PLEXUS_SEEDS");
  for (int seed = 1; seed <= (seeds != nullptr ? std::stoi(seeds) : 2); ++seed) {
    Pair pair;
    if (seed % 2 == 0 && pair.version() >= 19) pair.speak_json_rpc();
    CallMaker maker(seed, pair.version());
    for (int step = 0; step < 150; ++step) {
      const RpcCall call = maker.next();
      const std::vector<std::string> found = pair.differences_after(call);
      INFO(fmt::format("seed {}, step {}: {} {}\n{}", seed, step, call.method,
                       call.arguments.dump(), fmt::join(found, "\n")));
      CHECK(found.empty());
      if (!found.empty()) break;
    }
  }
}

TEST_CASE("the manual lists each field that is not compared") {
  const std::string manual = client::read_file(PLEXUS_SOURCE_DIR "/docs/daemon-rpc.md");
  for (const std::string& key : listed_keys) {
    CAPTURE(key);
    CHECK(contains(manual, "`" + key + "`"));
  }
}

}  // namespace
}  // namespace plexus::test
