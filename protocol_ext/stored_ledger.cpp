#include "protocol_ext/stored_ledger.hpp"

#include <array>
#include <iterator>
#include <stdexcept>
#include <utility>
#include <vector>

#include <libtorrent/bdecode.hpp>
#include <libtorrent/bencode.hpp>
#include <libtorrent/entry.hpp>

#include "protocol_ext/compact.hpp"

namespace plexus::protocol_ext {
namespace {

constexpr int ledger_version = 1;
constexpr std::size_t address_size = 16;
constexpr std::size_t number_size = 8;
constexpr std::size_t figure_count = 6;
constexpr std::size_t record_size = address_size + 1 + number_size * (1 + figure_count);
// Far above any real count of bytes or microseconds, and far enough below overflow to multiply.
constexpr std::uint64_t largest_figure = 1ULL << 56U;

std::pair<choker::LedgerKey, choker::Account> read_record(std::string_view record) {
  const auto take = [&](std::size_t size) {
    const std::string_view field = record.substr(0, size);
    record.remove_prefix(size);
    return field;
  };
  const auto figure = [&] {
    const std::uint64_t value = from_big_endian(take(number_size));
    if (value > largest_figure) throw std::runtime_error("the ledger has an impossible figure");
    return static_cast<std::int64_t>(value);
  };
  const auto time = [&] { return choker::Time(choker::Duration(figure())); };
  const choker::LedgerKey key{*from_compact(take(address_size)), take(1)[0] != 0,
                              from_big_endian(take(number_size))};
  return {key, choker::Account{figure(), figure(), figure(), figure(), time(), time()}};
}

}  // namespace

std::string store_ledger(const choker::Ledger& ledger) {
  std::string records;
  ledger.for_each([&](const choker::LedgerKey& key, const choker::Account& account) {
    if (account.sent == 0 && account.received == 0 && account.failed == 0) return;
    records.append(key.address.bytes.begin(), key.address.bytes.end());
    records += key.whole_network ? '\1' : '\0';
    records += to_big_endian(key.torrent, number_size);
    const std::array<std::int64_t, figure_count> figures{
        account.sent,
        account.received,
        account.confirmed,
        account.failed,
        account.opened.time_since_epoch().count(),
        account.updated.time_since_epoch().count()};
    for (const std::int64_t figure : figures) {
      records += to_big_endian(std::max<std::int64_t>(figure, 0), number_size);
    }
  });
  lt::entry fields;
  fields["version"] = ledger_version;
  fields["records"] = std::move(records);
  std::string stored;
  lt::bencode(std::back_inserter(stored), fields);
  return stored;
}

void load_ledger(std::string_view stored, choker::Ledger& ledger) {
  lt::error_code error;
  const lt::bdecode_node fields = lt::bdecode({stored.data(), std::ssize(stored)}, error);
  const bool readable = !error && fields.type() == lt::bdecode_node::dict_t;
  const std::int64_t version = readable ? fields.dict_find_int_value("version", 0) : 0;
  if (version < 1) throw std::runtime_error("the ledger is cut short or is not a ledger");
  if (version > ledger_version) {
    throw LaterLedger("the ledger has version " + std::to_string(version) +
                      ", from a later release of Plexus");
  }
  const lt::bdecode_node field = fields.dict_find_string("records");
  if (!field || field.string_length() % record_size != 0) {
    throw std::runtime_error("the ledger's records are damaged");
  }

  std::vector<std::pair<choker::LedgerKey, choker::Account>> records;
  for (std::string_view rest(field.string_ptr(), field.string_length()); !rest.empty();
       rest.remove_prefix(record_size)) {
    records.push_back(read_record(rest));
  }
  for (const auto& [key, account] : records) ledger.merge(key, account);
}

}  // namespace plexus::protocol_ext
