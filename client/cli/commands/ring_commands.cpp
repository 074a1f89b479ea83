#include "client/cli/commands/ring_commands.hpp"

#include <thread>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "client/base/failure.hpp"
#include "client/base/quantities.hpp"
#include "client/base/signals.hpp"
#include "client/base/text.hpp"
#include "client/cli/display/display.hpp"
#include "client/cli/display/terminal.hpp"
#include "client/cli/options/options.hpp"
#include "client/engine/ring/ring_file.hpp"
#include "client/engine/ring/ring_socket.hpp"
#include "client/engine/ring/ring_store.hpp"
#include "client/net/network.hpp"
#include "ring/authority.hpp"

namespace plexus::client {
namespace {

using namespace std::chrono_literals;

template <typename Parse>
auto parse_argument(const std::string& name, Parse parse) {
  try {
    return parse();
  } catch (const Failure& failure) {
    throw Failure(ExitCode::usage, name + ": " + failure.what());
  }
}

[[noreturn]] void refuse_to_replace(const std::filesystem::path& path) {
  throw Failure(ExitCode::other, path.string() + " is there already, and is never overwritten");
}

ring::Setup live_setup(ring::Charter charter, const ring::SecretKey& secret) {
  return {std::move(charter), secret, ring::make_crypto(), ring::secure_random, ring::wall_clock()};
}

ring::Notary authority_notary(const ring::Setup& setup, const RingArguments& arguments) {
  ring::Notary notary(setup.charter, setup.secret, setup.crypto);
  if (notary.seat()) return notary;
  throw Failure(ExitCode::bad_input, fmt::format("{} is not the key of an authority in {}",
                                                 arguments.key.string(), arguments.ring.string()));
}

void serve_until_stopped(ring::UdpService& service, const ring::Authority& authority,
                         const std::filesystem::path& memory_file) {
  std::uint64_t saved_revision = 0;
  ring::Time next_save;
  for (bool stopping = false; !stopping;) {
    std::this_thread::sleep_for(100ms);
    stopping = stop_requested();
    if (!stopping && ring::wall_clock() < next_save) continue;
    std::optional<ring::AuthorityMemory> memory;
    std::uint64_t revision = 0;
    service.with_actor([&] {
      revision = authority.roster().revision();
      if (revision != saved_revision) memory = authority.memory();
    });
    if (!memory) continue;
    try {
      save_ring_memory(memory_file, ring::pack(*memory));
      saved_revision = revision;
      // A long list is written less often.
      next_save = ring::wall_clock() + std::ssize(memory->roster) * 1ms;
    } catch (const Failure& failure) {
      if (stopping) throw;
      print_diagnostic("plexus: " + printable(failure.what()));
      next_save = ring::wall_clock() + 1min;
    }
  }
}

// Empty for an authority that gives no answer with its signature.
std::vector<std::optional<ring::Standing>> ask_authorities(
    const std::shared_ptr<ring::Actor>& asker, const Network& network) {
  const ring::Charter& charter = asker->notary().charter();
  std::vector<std::optional<ring::Standing>> standings(charter.authorities.size());
  const auto service = open_ring_socket(any_endpoint_for(charter), &network);
  service->start(asker);
  service->with_actor([&] {
    for (std::size_t index = 0; index < standings.size(); ++index) {
      asker->check_in(static_cast<ring::AuthorityIndex>(index), {},
                      [&, index](const ring::Standing* standing) {
                        if (standing != nullptr) standings[index] = *standing;
                      });
    }
  });
  for (bool waiting = true; waiting;) {
    std::this_thread::sleep_for(10ms);
    service->with_actor([&] { waiting = asker->pending() > 0; });
  }
  return standings;
}

std::string standing_text(const std::string& address, const std::optional<ring::Standing>& standing,
                          ring::Time asked) {
  if (!standing) return address + ": no answer\n";
  std::string text = fmt::format("{}: up, {}, {} since it started", address,
                                 format_count(standing->members, "member"),
                                 format_count(static_cast<std::int64_t>(standing->joins), "join"));
  for (std::size_t kind = 0; kind < ring::drop_names.size(); ++kind) {
    const std::uint64_t count = standing->drops.counts[kind];
    if (count > 0) text += fmt::format(", dropped {} {}", count, ring::drop_names[kind]);
  }
  if (const auto lead = standing->clock - asked; std::chrono::abs(lead) > ring::Ticket::grace / 4) {
    text += fmt::format("; its clock is {} {} this one", format_duration(std::chrono::abs(lead)),
                        lead > 0s ? "ahead of" : "behind");
  }
  return text + "\n";
}

std::string standing_json(const std::string& address, const std::optional<ring::Standing>& standing,
                          ring::Time asked) {
  if (!standing) return fmt::format(R"({{"address":"{}","up":false}})", address);
  std::vector<std::string> drops;
  for (std::size_t kind = 0; kind < ring::drop_names.size(); ++kind) {
    drops.push_back(
        fmt::format(R"("{}":{})", ring::drop_names[kind], standing->drops.counts[kind]));
  }
  return fmt::format(
      R"({{"address":"{}","up":true,"members":{},"joins":{},"clock_ahead":{:.1f},"dropped":{{{}}}}})",
      address, standing->members, standing->joins, choker::to_seconds(standing->clock - asked),
      fmt::join(drops, ","));
}

}  // namespace

void run_ring_init(const RingArguments& arguments) {
  ring::Charter charter{.invitation_only = arguments.invitation_only};
  const auto crypto = ring::make_crypto();
  std::vector<std::pair<std::filesystem::path, ring::SecretKey>> keys;
  for (const std::string& address : arguments.authorities) {
    const auto secret = ring::SecretKey::generate(ring::secure_random);
    keys.emplace_back(arguments.folder / fmt::format("authority-{}.key", keys.size() + 1), secret);
    charter.authorities.push_back(
        {parse_argument("--authority", [&] { return parse_authority_address(address, charter); }),
         crypto->public_key(secret)});
  }
  const std::filesystem::path file = arguments.folder / "ring.toml";
  make_writable_folder(arguments.folder);
  if (std::filesystem::exists(file)) refuse_to_replace(file);
  for (const auto& [path, secret] : keys) {
    if (std::filesystem::exists(path)) refuse_to_replace(path);
  }

  std::string summary = printable(file.string()) + ": public, for every member\n";
  for (std::size_t index = 0; index < keys.size(); ++index) {
    const auto& [path, secret] = keys[index];
    if (!write_new_key(path, secret)) refuse_to_replace(path);
    summary += fmt::format("{}: secret, for the authority at {}\n", printable(path.string()),
                           describe(charter.authorities[index].endpoint));
  }
  if (!write_new_file(file, ring_file_text(charter), false)) refuse_to_replace(file);
  print_result(summary);
}

void run_ring_authority(const RingArguments& arguments) {
  exit_on_signal(ExitCode::done);
  ring::Setup setup = live_setup(read_ring_file(arguments.ring), read_key(arguments.key));
  const ring::Notary notary = authority_notary(setup, arguments);
  const std::size_t seat = notary.seat().value();
  const ring::Endpoint local =
      arguments.listen.empty()
          ? setup.charter.authorities[seat].endpoint
          : to_ring(parse_argument("--listen", [&] { return parse_endpoint(arguments.listen); }));
  const auto service = open_ring_socket(local);

  const auto memory_file =
      ring_folder(arguments.state, notary.ring_id()) / fmt::format("authority-{}.memory", seat + 1);
  const auto memory = ring::unpack<ring::AuthorityMemory>(load_ring_memory(memory_file));
  if (!memory && std::filesystem::exists(memory_file)) {
    print_diagnostic("plexus: " + printable(memory_file.string()) +
                     " is damaged; members will be listed again as they check in");
  }
  const auto authority =
      std::make_shared<ring::Authority>(std::move(setup), memory.value_or(ring::AuthorityMemory{}));
  defer_signals();
  service->start(authority);
  print_diagnostic(fmt::format("authority {} of ring {} is listening on {}", seat + 1,
                               short_name(notary.ring_id()),
                               describe({local.address, service->port()})));
  serve_until_stopped(*service, *authority, memory_file);
}

void run_ring_invite(const RingArguments& arguments) {
  const ring::Duration validity = std::min<ring::Duration>(
      parse_argument("--valid-for", [&] { return parse_duration(arguments.valid_for); }),
      std::chrono::years(100));
  const ring::Setup setup = live_setup(read_ring_file(arguments.ring), read_key(arguments.key));
  const std::string text = invitation_text(
      authority_notary(setup, arguments)
          .invite(static_cast<std::uint16_t>(arguments.seats), setup.now + validity, setup.random));
  if (arguments.output.empty() || arguments.output == "-") return print_result(text);
  if (!write_new_file(arguments.output, text, true)) refuse_to_replace(arguments.output);
}

void run_ring_status(const RingArguments& arguments, const Options& options) {
  const ring::Charter charter = read_ring_file(arguments.ring);
  const Network network({.route = options.route, .udp_user = "the ring"}, [](const Event&) {});
  const auto asker = std::make_shared<ring::Actor>(
      live_setup(charter, ring::SecretKey::generate(ring::secure_random)));
  const ring::Time asked = asker->now();
  const auto standings = ask_authorities(asker, network);

  std::vector<std::string> parts;
  for (std::size_t index = 0; index < standings.size(); ++index) {
    parts.push_back((arguments.json ? standing_json : standing_text)(
        describe(charter.authorities[index].endpoint), standings[index], asked));
  }
  const std::string name = short_name(asker->notary().ring_id());
  print_result(arguments.json ? fmt::format("{{\"ring\":\"{}\",\"authorities\":[{}]}}\n", name,
                                            fmt::join(parts, ","))
                              : fmt::format("ring {}\n{}", name, fmt::join(parts, "")));
  if (std::ranges::none_of(standings, [](const auto& standing) { return standing.has_value(); })) {
    throw Failure(ExitCode::network, "no authority answers");
  }
}

}  // namespace plexus::client
