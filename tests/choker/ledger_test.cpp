#include "choker/ledger.hpp"

#include "tests/support/catch.hpp"

namespace plexus::choker::test {

TEST_CASE("a million strangers push neither a giver nor a drainer out of the bounded ledger") {
  Ledger ledger;
  const LedgerKey giver{Address::v4(1)};
  const LedgerKey drainer{Address::v4(2), false, 7};
  ledger.open(giver, Time{})->confirmed = 1;
  ledger.open(drainer, Time{})->sent = 100 * mib;
  const auto held = ledger.open({Address::v4(3)}, Time{});
  for (std::uint32_t number = 0; number < 1'000'000; ++number) {
    ledger.open({Address::v4(100 + number)}, Time(Duration(number)))->sent = block_size;
  }
  CHECK(ledger.size() <= Ledger::capacity);
  CHECK(ledger.open(giver, Time{})->confirmed == 1);
  CHECK(ledger.open(drainer, Time{})->sent == 100 * mib);
  CHECK(ledger.open({Address::v4(3)}, Time{}) == held);
}

TEST_CASE("a newcomer inherits nothing from the record that made room for it") {
  Ledger ledger;
  int blank = 0;
  for (std::uint32_t number = 0; number < 2 * Ledger::capacity; ++number) {
    const Time now{Duration(number)};
    Account& account = *ledger.open({Address::v4(number)}, now);
    blank += account == Account{.opened = now, .updated = now} ? 1 : 0;
    account.sent = account.received = account.failed = block_size;
  }
  CHECK(blank == 2 * Ledger::capacity);
}

TEST_CASE("a record outlives its ledger while someone holds it") {
  auto ledger = std::make_unique<Ledger>();
  const auto held = ledger->open({Address::v4(1)}, Time{});
  held->sent = mib;
  ledger = std::make_unique<Ledger>();
  ledger->open({Address::v4(2)}, Time{});
  CHECK(*held == Account{.sent = mib});
}

}  // namespace plexus::choker::test
